"""A ledger of generated rows: a year of them takes seconds, where the demo would take an hour."""

import math
from collections import defaultdict
from contextlib import closing
from datetime import timedelta

from adapters.store.database import open_database, transaction


def write_ledger(folder, site, first, days):
    """Whole days from `first`. Every month but the last is closed."""
    calendar, tables = site.calendar, defaultdict(list)
    with closing(open_database(folder, create=True)) as connection, transaction(connection):
        for day in (first + timedelta(days=number) for number in range(days)):
            month = f"{day:%Y-%m}"
            named = (month, site.name, calendar.zone.key)
            connection.execute(
                "INSERT OR IGNORE INTO months (month, site, timezone) VALUES (?, ?, ?)", named
            )
            for start_s in calendar.slots_of(day).starts_s.tolist():
                for table, row in _slot(site, start_s, month):
                    tables[table, tuple(row)].append(tuple(row.values()))
            while tables:
                (table, columns), rows = tables.popitem()
                marks = ", ".join("?" * len(columns))
                sql = f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks})"
                connection.executemany(sql, rows)
        connection.execute("UPDATE months SET closed = month < ?", (month,))


def _slot(site, start_s, month):
    seconds = site.calendar.slot_s
    hours, turn = seconds / 3600, start_s / 86400 * 2 * math.pi
    span = {"start_s": start_s, "end_s": start_s + seconds}
    price = round(90 + 50 * math.sin(2 * turn) + 20 * math.sin(turn / 9), 2)
    net_kwh = {"market": -1500 * round(math.sin(2 * turn)) * hours, "owner": 0.0}
    bills = {name: (0.0, kwh * price / 1000) for name, kwh in net_kwh.items()}
    for number, name in enumerate(each.name for each in site.communities):
        surplus_kw = 60 * math.sin(turn + number) + 25 * math.sin(turn / 5)
        net_kwh[name] = surplus_kw * hours / 3
        own_kwh = -surplus_kw * hours
        bills[name] = tuple(0.4 * max(0.0, kwh) for kwh in (own_kwh, own_kwh + net_kwh[name]))
        meter = {"net_kw": -surplus_kw, "forecast_surplus_kw": surplus_kw + 9 * math.sin(7 * turn)}
        flags = {"known_s": seconds, "provisional": 0, "imported": 0}
        yield "meter_slots", span | meter | flags | {"community": name}
    flows = {
        name: {"charged_kwh": max(kwh, 0.0), "discharged_kwh": max(-kwh, 0.0)}
        for name, kwh in (net_kwh | {"": sum(net_kwh.values())}).items()
    }
    fill = 0.5 + 0.4 * math.cos(2 * turn)
    yield "prices", span | {"zone": "NL", "eur_per_mwh": price}
    yield (
        "slots",
        span
        | flows[""]
        | {"month": month, "billable": 1, "telemetry_s": seconds, "available_s": seconds}
        | {"stored_kwh": 7500 * fill, "soc_percent": 100 * fill, "price_eur_per_mwh": price}
        | {"planned_kw": net_kwh["market"] / hours, "cycles": 0.025, "life_used": 1e-5}
        | {"other_fees_eur": 0.01, "contract_eur": 2.0, "peak_eur": 0.0, "fixed_eur": 0.25},
    )
    for name, (without_eur, with_eur) in bills.items():
        rented, capacity_kwh = name not in ("market", "owner"), 4000 if name == "market" else 280
        yield (
            "entries",
            flows[name]
            | {"kind": "slot", "account": name, "time_s": start_s, "month": month, "billable": 1}
            | {"booked_s": start_s + seconds, "transfer_kwh": 0, "cycles": 0.02, "note": ""}
            | {"capacity_kwh": capacity_kwh, "stored_kwh": capacity_kwh * fill}
            | {"rent_eur": 0.5 * hours * rented, "meter_s": seconds if rented else None}
            | {"buy_eur_per_kwh": 0.4, "sell_eur_per_kwh": 0.0}
            | {"bill_without_battery_eur": without_eur, "bill_eur": with_eur},
        )
    for quarter_s in range(start_s, start_s + seconds, 900):
        quarter = {"start_s": quarter_s, "telemetry_s": 900, "price_eur_per_mwh": price}
        for name, flow in flows.items():
            part = {key: kwh * 900 / seconds for key, kwh in flow.items()}
            yield "quarters", quarter | part | {"account": name}
