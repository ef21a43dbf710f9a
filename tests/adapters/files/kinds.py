"""One generated home, written down in each kind of layout that meters and markets use."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from tests.adapters.files.support import AMSTERDAM, times

PLAIN, SPRING, AUTUMN = "2024-05-12T22:00Z", "2024-03-29T23:00Z", "2024-10-25T22:00Z"
_HOURS = {PLAIN: 72, SPRING: 71, AUTUMN: 73}


@dataclass
class Interval:
    start: datetime
    end: datetime
    used: float
    """In kWh, as are the others."""
    made: float

    @property
    def taken(self):
        return round(max(self.used - self.made, 0), 3)

    @property
    def given(self):
        return round(max(self.made - self.used, 0), 3)

    @property
    def is_peak(self):
        return 7 <= self.start.hour < 22


def home(start=PLAIN, minutes=60):
    """Three local days."""
    chance, found = np.random.default_rng(5), []
    for moment in times(start, _HOURS[start] * 60 // minutes, minutes):
        local = moment.astimezone(AMSTERDAM)
        sun = max(0, 1 - ((local.hour + local.minute / 60 - 13) / 6.2) ** 2)
        kwh = np.array([chance.uniform(0.3, 1.2), 3 * sun]) * minutes / 60
        end = (moment + timedelta(minutes=minutes)).astimezone(AMSTERDAM)
        found.append(Interval(local, end, *kwh.round(3).tolist()))
    return found


def days(rows):
    return [(day, list(own)) for day, own in groupby(rows, lambda row: row.start.date())]


def comma(value):
    return f"{value:.3f}".replace(".", ",")


def registers_in_rows(rows):
    yield "Zeit von;Zählpunkt;Richtung;Menge;Einheit;Status"
    for n, r in enumerate(rows):
        for way, kwh in (("Einspeisung", r.given), ("Bezug", r.taken)):
            name, status = f"{way} {'HT' if r.is_peak else 'NT'}", "Ersatz" if n % 7 else "Wahr"
            yield f"{r.start:%d.%m.%Y %H:%M};AT001;{name};{1000 * kwh:.0f};Wh;{status}"


def registers_one_after_the_other_newest_first(rows):
    yield "Retning,Fra,Til,Mængde (kWh)"
    for way, field in (("Import", "taken"), ("Eksport", "given")):
        for r in rows[::-1]:
            yield f"{way},{r.start:%F %R},{r.end:%F %R},{getattr(r, field)}"


def direction_and_tariff_in_two_columns(rows):
    yield "Début;Sens;Poste;Énergie (kWh)"
    for r in rows:
        for way, kwh in (("Soutirage", r.taken), ("Injection", r.given)):
            yield f"{r.start:%d/%m/%Y %H:%M};{way};{'HP' if r.is_peak else 'HC'};{comma(kwh)}"


def a_row_only_for_the_way_that_flows(rows):
    yield "start,direction,kWh"
    for r in rows:
        yield f"{r.start.isoformat()},{'export' if r.given else 'import'},{r.given or r.taken}"


def codes_with_gas_and_reactive_energy(rows):
    yield "Data;Rodzaj;Jednostka;Wartość"
    for r in rows:
        for code, unit, value in (
            ("A+", "kWh", r.taken),
            ("A-", "kWh", r.given),
            ("Ri", "kvarh", 0.2),
            ("Gaz", "m³", 0.4),
        ):
            yield f"{r.start:%F %R};{code};{unit};{comma(value)}"


def tariffs_blank_by_turns(rows):
    yield "Ora;Prelievo giorno kWh;Prelievo notte kWh;Immissione giorno kWh;Immissione notte kWh"
    for r in rows:
        form = "{};;{};" if r.is_peak else ";{};;{}"
        yield f"{r.start:%d/%m/%Y %H:%M};" + form.format(comma(r.taken), comma(r.given))


def directions_blank_by_turns(rows):
    yield "Aika\tOsto (kWh)\tMyynti (kWh)\tLämpötila"
    yield from (f"{r.start.isoformat()}\t{r.taken or ''}\t{-r.given or ''}\t12" for r in rows)


def merged_cells_above_shared_names(rows):
    yield from (";Afname;;Injectie;", "Tijdstip;T1;T2;T1;T2", ";kWh;kWh;kWh;kWh")
    for r in rows:
        form = "{};0;{};0" if r.is_peak else "0;{};0;{}"
        yield f"{r.start:%d-%m-%Y %H:%M};" + form.format(comma(r.taken), comma(r.given))


def serial_numbers_between_names_and_units(rows):
    yield from (",Grid import,Grid export", ",SN 40017,SN 40018", "Time,kWh,kWh")
    yield from (f"{r.start:%F %R},{r.taken},{r.given}" for r in rows)


def times_across_the_top(rows):
    yield ",".join(["series", "unit", *(r.start.isoformat() for r in rows), "Total"])
    for name, field in (("Compra", "taken"), ("Excedentes", "given")):
        values = [getattr(r, field) for r in rows]
        yield ",".join([name, "kWh", *map(str, values), f"{sum(values):.3f}"])


def a_row_for_each_day_and_direction(rows):
    count = max(len(own) for _, own in days(rows))
    yield ";".join(["Datum", "Typ", "Enhet", *(str(n + 1) for n in range(count)), "Summa"])
    for day, own in days(rows):
        for name, field in (("Uttag", "taken"), ("Inmatning", "given")):
            cells = [comma(getattr(r, field)) for r in own] + [""] * (count - len(own))
            yield ";".join([f"{day}", name, "kWh", *cells, "99,9"])


def daily_totals_for_each_register(rows):
    yield "van;tot;register;kWh"
    for _, own in days(rows):
        for name, field in (("Afname", "taken"), ("Injectie", "given")):
            total = sum(getattr(r, field) for r in own)
            yield f"{own[0].start:%F %R};{own[-1].end:%F %R};{name};{comma(total)}"
            for r in own:
                yield f"{r.start:%F %R};{r.end:%F %R};{name};{comma(getattr(r, field))}"


def consumption_that_stops_for_production(rows):
    yield "Datum;Zählpunkt;Art;kWh"
    for r in rows:
        yield f"{r.start:%Y%m%d%H%M};AT001;Verbrauch;{comma(r.taken)}"
        yield f"{r.start:%Y%m%d%H%M};AT002;Erzeugung;{comma(r.given)}"


METERS = [
    consumption_that_stops_for_production,
    registers_in_rows,
    registers_one_after_the_other_newest_first,
    direction_and_tariff_in_two_columns,
    a_row_only_for_the_way_that_flows,
    codes_with_gas_and_reactive_energy,
    tariffs_blank_by_turns,
    directions_blank_by_turns,
    merged_cells_above_shared_names,
    serial_numbers_between_names_and_units,
    times_across_the_top,
    a_row_for_each_day_and_direction,
    daily_totals_for_each_register,
]
"""These hold imports and exports."""


def homes_in_rows_with_their_total(rows):
    yield "Zeit;Haushalt;Verbrauch [kWh]"
    for r in rows:
        for name, part in (("Huber", 0.25), ("Solarweg 3", 0.75), ("Summe", 1)):
            yield f"{r.start:%d.%m.%Y %H:%M};{name};{r.used * part:.5f}"


def numbered_homes_in_rows(rows):
    yield "customer,time,kwh"
    for number, part in ((7, 0.5), (12, 0.3), (31, 0.2)):
        yield from (f"{number},{r.start:%F %R},{r.used * part:.5f}" for r in rows)


def a_row_for_each_day(rows):
    longest = max((own for _, own in days(rows)), key=len)
    yield from ("Consommation en kWh", ";".join(["Jour", *(f"{r.start:%R}" for r in longest)]))
    for day, own in days(rows):
        yield f"{day:%d/%m/%Y};" + ";".join(_under(longest, own))


def _under(longest, own):
    found = {(r.start.time(), r.start.fold): comma(r.used) for r in own}
    return [found.get((r.start.time(), r.start.fold), "") for r in longest]


def a_column_for_each_day(rows):
    longest = max((own for _, own in days(rows)), key=len)
    yield ";".join(["kWh", *(f"{day:%d.%m.%Y}" for day, _ in days(rows))])
    for r, *cells in zip(longest, *(_under(longest, own) for _, own in days(rows)), strict=True):
        yield f"{r.start:%R} - {r.start + (longest[0].end - longest[0].start):%R};" + ";".join(
            cells
        )
    yield "Min;1,0;2,0;3,0"


def dates_on_rows_of_their_own(rows):
    yield from ("Erstellt am 20.12.2024", "Uhrzeit;Verbrauch (kWh)")
    for day, own in days(rows):
        yield f"Montag, {day:%d.%m.%Y};"
        yield from (f"{r.start:%R};{comma(r.used)}" for r in own)
        yield f"Tagessumme;{comma(sum(r.used for r in own))}"


def a_date_and_a_header_above_each_day(rows):
    for day, own in days(rows):
        yield from (f"Fecha: {day:%d/%m/%Y}", "Periodo;Consumo kWh")
        yield from (f"{n};{comma(r.used)}" for n, r in enumerate(own, 1))


def the_date_in_each_days_first_row(rows):
    yield "Date,From,Usage (kWh)"
    for day, own in days(rows):
        yield from (f"{'' if n else day},{r.start:%R},{r.used}" for n, r in enumerate(own))


def numbered_periods_under_any_name(rows):
    yield "Dzień;Lp;Zużycie;Jednostka"
    for day, own in days(rows):
        yield from (f"{day};{n};{comma(r.used)};kWh" for n, r in enumerate(own, 1))


def clock_times_that_run_to_23_or_25(rows):
    yield "fecha;hora;consumo_kWh"
    for day, own in days(rows):
        step = (own[0].end - own[0].start).seconds // 60
        for n, r in enumerate(own, 1):
            yield f"{day:%Y/%m/%d};{n * step // 60:02}:{n * step % 60:02};{comma(r.used)}"


def midnight_under_the_day_that_it_ends(rows):
    yield "Data;Hora;Consumo (kWh)"
    yield from (f"{r.start:%F};{r.end:%R};{comma(r.used)}" for r in rows)


def ends_in_a_period_that_the_title_gives(rows):
    yield from (f"Zeitraum;{rows[0].start:%d.%m.%Y} - {rows[-1].start:%d.%m.%Y}", "Einheit;kWh")
    yield "Zeit;Wert"
    yield from (f"{r.end:%d.%m.%Y %H:%M};{comma(r.used)}" for r in rows)


def daily_totals_in_a_table_before_it(rows):
    yield "Dato;Forbruk kWh;;Dato;Forbruk kWh"
    totals = [f"{day};{comma(sum(r.used for r in own))}" for day, own in days(rows)]
    for n, r in enumerate(rows):
        yield f"{totals[n] if n < len(totals) else ';'};;{r.start:%F %R};{comma(r.used)}"


def a_total_in_the_first_row(rows):
    yield "Alkaa;Päättyy;Kulutus (kWh)"
    yield f"{rows[0].start:%F %R};{rows[-1].end:%F %R};{comma(sum(r.used for r in rows))}"
    yield from (f"{r.start:%F %R};{r.end:%F %R};{comma(r.used)}" for r in rows)


def demand_tariffs_blank_by_turns(rows):
    yield "Zeit;Verbrauch HT (kWh);Verbrauch NT (kWh);Gas (kWh)"
    for r in rows:
        yield f"{r.start:%F %R};" + ("{};" if r.is_peak else ";{}").format(comma(r.used)) + ";2,5"


def unit_and_zone_in_a_title(rows):
    yield from ("Installation de 9 kW", "Valeurs en Wh", "Fuseau horaire : Europe/London", "t;v")
    for r in rows:
        yield f"{r.start.astimezone(ZoneInfo('Europe/London')):%F %R};{1000 * r.used:.0f}"


def zone_in_a_column(rows):
    yield "time,zone,demand_kwh"
    yield from (f"{r.start.astimezone(UTC):%F %R},UTC,{r.used}" for r in rows)


def daily_totals_with_no_time(rows):
    yield "Datum;Zeit;kWh"
    for day, own in days(rows):
        yield from (f"{day:%Y%m%d};{r.start:%R};{comma(r.used)}" for r in own)
        yield f"{day:%Y%m%d};;{comma(sum(r.used for r in own))}"


def day_counts_beside_clock_times(rows):
    yield "date,from,demand,unit"
    for n, r in enumerate(rows):
        yield f"{r.start.toordinal() - 693594},{r.start:%R},{r.used},{'kWh' if n % 9 else 'KWH'}"


DEMANDS = [
    day_counts_beside_clock_times,
    daily_totals_with_no_time,
    homes_in_rows_with_their_total,
    numbered_homes_in_rows,
    a_row_for_each_day,
    a_column_for_each_day,
    dates_on_rows_of_their_own,
    a_date_and_a_header_above_each_day,
    the_date_in_each_days_first_row,
    numbered_periods_under_any_name,
    clock_times_that_run_to_23_or_25,
    midnight_under_the_day_that_it_ends,
    ends_in_a_period_that_the_title_gives,
    daily_totals_in_a_table_before_it,
    a_total_in_the_first_row,
    demand_tariffs_blank_by_turns,
    unit_and_zone_in_a_title,
    zone_in_a_column,
]


def areas_in_rows(rows):
    yield "Tid;Område;Pris (SEK/MWh);Pris (EUR/MWh)"
    for r in rows:
        yield from (f"{r.start:%F %R};{a};9;{comma(v)}" for a, v in (("SE3", 5), ("FI", r.used)))


def countries_in_rows(rows):
    yield "Land,Zeit,Preis,Einheit"
    for country, part in (("Finnland", 1), ("Estland", 2)):
        yield from (f"{country},{r.start:%F %R},{r.used * part / 10:.4f},ct/kWh" for r in rows)


def areas_by_day_with_hours_across(rows):
    for day, own in days(rows):
        yield f"Day-ahead prices in EUR/MWh for {day}"
        yield ";".join(["", *(f"H{n + 1}" for n in range(len(own)))])
        yield ";".join(["Estonia", *["1,5"] * len(own)])
        yield ";".join(["Finland", *(comma(r.used) for r in own)])


def area_in_the_title(rows):
    yield from ("Spot prices, area FI, EUR/MWh", "Date;Hours;Price")
    yield from (f"{r.start:%F};{r.start:%R} - {r.end:%R};{comma(r.used)}" for r in rows)


PRICES = [areas_in_rows, countries_in_rows, areas_by_day_with_hours_across, area_in_the_title]
"""Finland's price in EUR/MWh is the number of kWh used."""
