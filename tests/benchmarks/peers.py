"""Market days solved by other tools. Runs in `.venv-peers`, so it imports nothing of ours.

Usage: python peers.py TOOL IN.json OUT.json. Each day starts and ends empty, in half-hours.
"""

import json
import logging
import os
import sys
from pathlib import Path

HOURS = 0.5


def energypylinear_profit_eur(prices, *, power_mw, capacity_mwh, efficiency, cycles):
    import energypylinear as epl

    charged = epl.ConstraintTerm(asset_type="battery", variable="electric_charge_mwh")
    cap = epl.Constraint(
        lhs=[charged],
        rhs=cycles * capacity_mwh / efficiency,
        sense="le",
        interval_aggregation="sum",
    )
    battery = epl.Battery(
        power_mw=power_mw,
        capacity_mwh=capacity_mwh,
        efficiency_pct=efficiency,
        electricity_prices=prices,
        freq_mins=30,
        constraints=[cap],
    )
    slots = battery.optimize(verbose=5).results
    return float((slots["site-export_power_mwh"] - slots["site-import_power_mwh"]) @ prices)


def pypsa_profit_eur(prices, *, power_mw, capacity_mwh, efficiency, cycles):
    """As we do: the LP first, and binaries only if it overlaps."""
    import pypsa

    network = pypsa.Network(snapshots=range(len(prices)))
    network.snapshot_weightings.loc[:, :] = HOURS
    network.add("Bus", "grid")
    network.add("Generator", "market", bus="grid", p_nom=power_mw, p_min_pu=-1)
    network.generators_t.marginal_cost["market"] = prices
    network.add(
        "StorageUnit",
        "battery",
        bus="grid",
        p_nom=power_mw,
        max_hours=capacity_mwh / power_mw,
        efficiency_store=efficiency,
    )
    model = network.optimize.create_model()
    charge, discharge = model["StorageUnit-p_store"], model["StorageUnit-p_dispatch"]
    moved = HOURS * (efficiency * charge.sum() + discharge.sum())
    model.add_constraints(moved <= 2 * cycles * capacity_mwh)
    model.solve(solver_name="highs", io_api="direct", output_flag=False)
    if (charge.solution * discharge.solution).max() > 1e-6:
        charging = model.add_variables(binary=True, coords=charge.coords, name="charging")
        model.add_constraints(charge - power_mw * charging <= 0)
        model.add_constraints(discharge + power_mw * charging <= power_mw)
        model.solve(solver_name="highs", io_api="direct", output_flag=False, mip_rel_gap=0)
    return -float(model.objective.value)


def _cpu_s():
    """With that of children, because energypylinear runs its solver as one."""
    return sum(os.times()[:4])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    tool, source, target = sys.argv[1:]
    solve = {"energypylinear": energypylinear_profit_eur, "PyPSA": pypsa_profit_eur}[tool]
    job = json.loads(Path(source).read_text())
    solve(job["days"][0], **job["battery"])  # Imports and first-call costs are left out.
    start_s = _cpu_s()
    profits_eur = [solve(prices, **job["battery"]) for prices in job["days"]]
    Path(target).write_text(json.dumps({"profits_eur": profits_eur, "seconds": _cpu_s() - start_s}))
