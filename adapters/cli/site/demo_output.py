"""What each share earned in the demo, as a table, CSV or JSON."""

import sys
from typing import Any

from adapters.cli.output import print_json, print_table, write_csv
from adapters.demo.scenario import Scenario
from adapters.flags.common import Format
from adapters.report.statement_page import BEFORE_GRID_CHARGES
from adapters.report.words import POOLED_CONTRACT, number
from service.domain.series import DAY_S, iso
from service.domain.site import MARKET, OWNER
from service.operation.status.snapshot import Snapshot

_FAILED_SOLVES = (
    "{:,} solves failed, and a share without a new plan idles or only follows its meter. "
    "These figures are not what the strategies would earn."
)


def print_earnings(scenario: Scenario, snapshot: Snapshot, output: Format) -> None:
    end_s = snapshot.recent_slots[-1].end_s if snapshot.recent_slots else scenario.start_s
    capacities = {share.name: share.capacity_kwh for share in snapshot.shares}
    stored_kwh = {share.name: share.stored_kwh for share in snapshot.shares}
    rent_eur = sum(earnings.rent_eur for earnings in snapshot.earnings.values())
    rows = []
    for name in [*capacities, OWNER]:
        earnings = snapshot.earnings[name]
        rent = rent_eur if name == OWNER else -earnings.rent_eur
        rows.append(
            {
                "account": name,
                "capacity_kwh": capacities.get(name),
                "stored_kwh": stored_kwh.get(name, snapshot.owner_stored_kwh),
                "earned_eur": round(earnings.earned_eur, 2) + 0.0,
                "rent_eur": round(rent, 2) + 0.0,
                "net_gain_eur": round(earnings.earned_eur + rent, 2) + 0.0,
            }
        )
    owners = {
        "connection_cost_eur": round(snapshot.connection_cost_eur, 2) + 0.0,
        "owner_net_eur": round(snapshot.owner_net_eur, 2) + 0.0,
        "before_grid_charges": not scenario.site.battery.grid_charges,
    }
    failures = snapshot.counters.solve_failures
    warnings = [_FAILED_SOLVES.format(failures)] if failures else []
    notes = [POOLED_CONTRACT] if scenario.site.market.pooled else []
    if output is Format.JSON:
        span = {"start": iso(scenario.start_s), "end": iso(end_s), "generated": scenario.generated}
        wear = {"cycles": snapshot.cycles, "life_used": snapshot.life_used}
        doubts = {"solve_failures": failures, "warnings": warnings}
        lease = {"pooled": scenario.site.market.pooled, "notes": notes}
        print_json(span | {"accounts": rows} | owners | wear | doubts | lease)
    elif output is Format.CSV:
        write_csv(row | {"solve_failures": failures} | owners for row in rows)
    else:
        _print_table(rows, (end_s - scenario.start_s) / DAY_S, snapshot)
    for line in [*notes, *(f"Warning: {each}" for each in warnings)]:
        print(line, file=sys.stdout if output is Format.TABLE else sys.stderr)


def _print_table(rows: list[dict[str, Any]], days: float, snapshot: Snapshot) -> None:
    *shares, owner = rows
    cost_eur, net_eur = round(snapshot.connection_cost_eur, 2), snapshot.owner_net_eur

    def cells(row: dict[str, Any], source: str) -> list[str]:
        kwh = [number(row.get(key)) for key in ("capacity_kwh", "stored_kwh")]
        eur = [number(row.get(key), 2) for key in ("earned_eur", "rent_eur", "net_gain_eur")]
        return [row["account"], source, *kwh, *eur]

    lines = [cells(s, "trading" if s["account"] == MARKET else "a lower bill") for s in shares]
    rent_eur, own_eur = owner["rent_eur"], owner["earned_eur"]
    rents = {"account": "rents", "rent_eur": rent_eur, "net_gain_eur": rent_eur}
    own = owner | {"account": "reconciliation", "rent_eur": None, "net_gain_eur": own_eur}
    lines += [cells(rents, "communities"), cells(own, "no share")]
    if cost_eur:
        paid = {"account": "grid", "earned_eur": -cost_eur, "net_gain_eur": -cost_eur}
        lines.append(cells(paid, "its charges"))
    total = {"earned_eur": round(net_eur, 2) - rent_eur, "net_gain_eur": net_eur}
    lines.append(cells(owner | total | {"stored_kwh": None}, "in all"))
    print_table(
        ["Account", "From", "Share kWh", "Left in it", "Earned EUR", "Rent EUR", "Net gain EUR"],
        lines,
        title=f"What each share earned in {days:.3g} day{'' if days == 1 else 's'}",
        text_columns=2,
    )
    before = "" if snapshot.site.battery.grid_charges else f" {BEFORE_GRID_CHARGES}"
    cost = f", after {number(cost_eur, 2)} EUR for the grid connection" if cost_eur else ""
    print(f"In all, the owner nets {number(snapshot.owner_net_eur, 2)} EUR{cost}.{before}")
    if snapshot.site.battery.grid_charges.peak_eur_per_kw_month:
        print("Each month's peak is charged in full, however few of its days were run.")
    print(
        f"The battery made {snapshot.cycles:.2f} cycles, which used {snapshot.life_used:.4%} of "
        "the whole battery's life."
    )
