"""A day's plan as a table, CSV or JSON."""

from datetime import datetime

from adapters.cli.output import print_json, print_table, write_csv
from adapters.flags.common import Format
from adapters.mqtt.outgoing import schedule_fields
from adapters.notes import note, warn
from adapters.report.words import POOLED_CONTRACT, number
from service.domain.site import MARKET
from service.domain.strategy_names import BID
from service.domain.tariff import RetailTariff, tariff_on
from service.operation.plans.day import Day, DayPlan

_PEAK_LEFT_OUT = (
    "The plan weighs the charge on the month's peak, as if this day set it. The savings leave that "
    "charge out, since one day does not settle it."
)
_NOT_A_BID = (
    "The market's share is planned here on the day's real prices, as lp would. A bid is made "
    "before they are known, and earns less: see `stackwatt bid`."
)


def print_plan(day: Day, made: DayPlan, output: Format) -> None:
    tariffs = (tariff_on(each.tariff, day.date) for each in day.site.communities)
    if any(isinstance(each, RetailTariff) and each.peak_eur_per_kw_month for each in tariffs):
        note(_PEAK_LEFT_OUT)
    for name, missed_kwh in made.target_missed_kwh.items():
        warn(f"the end target of {name} is out of reach by {missed_kwh:,.0f} kWh")
    slots = schedule_fields(made.schedule)["slots"]
    notes = [POOLED_CONTRACT] if day.site.market.pooled else []
    notes += [_NOT_A_BID] * (day.site.market.strategy == BID)
    if output is Format.JSON:
        shares = {
            share.name: {
                "strategy": share.strategy,
                "expected_eur": round(made.expected_eur[share.name], 2),
            }
            for share in day.site.shares
        }
        print_json(
            {
                "date": day.date.isoformat(),
                "start_soc_percent": made.start_soc_percent,
                "pooled": day.site.market.pooled,
                "notes": notes,
                "shares": shares,
                "slots": slots,
            }
        )
    elif output is Format.CSV:
        write_csv(
            {"time": slot["start"]}
            | {key: slot[key] for key in ("price_eur_per_mwh", "power_kw", "soc_percent")}
            | {
                f"{name}_{key}": part[key]
                for name, part in slot["shares"].items()
                for key in ("power_kw", "stored_kwh")
            }
            | {"borrowed_kwh": slot["borrowed_kwh"]}
            for slot in slots
        )
    else:
        _print_table(day, made)
    for each in notes:
        (print if output is Format.TABLE else note)(each)


def _print_table(day: Day, made: DayPlan) -> None:
    site, zone = day.site, day.site.calendar.zone
    starts = [datetime.fromtimestamp(slot.start_s, zone) for slot in made.schedule.slots]
    clock = "%H:%M %Z" if starts[0].utcoffset() != starts[-1].utcoffset() else "%H:%M"
    headers = ["Start", "Battery", "EUR/MWh", "kW", "Charge %", "Market kW"]
    for community in site.communities:
        headers += [f"{community.name} surplus kW", f"{community.name} kW"]
    headers += ["Borrowed kWh"] * site.market.pooled
    rows = []
    for start, slot in zip(starts, made.schedule.slots, strict=True):
        doing = "" if abs(slot.power_kw) < 0.5 else "charges" if slot.power_kw > 0 else "discharges"
        powers_kw = [slot.shares[MARKET].power_kw]
        for community in site.communities:
            part = slot.shares[community.name]
            powers_kw += [part.forecast_surplus_kw, part.power_kw]
        figures = [
            number(slot.price_eur_per_mwh, 2),
            number(slot.power_kw),
            number(slot.soc_percent, 1),
        ]
        figures += map(number, powers_kw + [slot.borrowed_kwh] * site.market.pooled)
        rows.append([start.strftime(clock), doing, *figures])
    title = f"{day.date:%A %d %B %Y} in {zone.key}, from {made.start_soc_percent:g} % charge"
    print_table(headers, rows, title=title, text_columns=2)
    print("\nPositive power charges. The charge is that at each slot's end.")
    for share in site.shares:
        what = (
            "The market share earns" if share.name == MARKET else f"Before rent, {share.name} saves"
        )
        end_kwh = made.schedule.slots[-1].shares[share.name].stored_kwh
        print(
            f"{what} {number(made.expected_eur[share.name], 2)} EUR with {share.strategy}, and "
            f"ends with {number(end_kwh)} kWh."
        )
