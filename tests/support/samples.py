"""Small generated input files, under the names that the docs use."""

from datetime import date
from pathlib import Path

from adapters.demo.example import example_history
from service.domain.series import iso
from tests.support.years import CALENDAR


def write_sample_files(days=3):
    history = example_history(CALENDAR, date(2023, 7, 1), days)
    times = [iso(start_s) for start_s in history.slots.starts_s]
    for name, column, values in [
        ("prices", "price_eur_per_mwh", history.price_eur_per_mwh),
        ("demand", "demand_kw", history.demand_kw),
        ("generation", "generation_kw", history.generation_kw),
        ("meter", "net_kw", history.demand_kw - history.generation_kw),
        ("charge", "soc_percent", [abs(index % 48 * 4 - 96) for index in range(len(times))]),
    ]:
        rows = [f"{time},{value:.4f}\n" for time, value in zip(times, values, strict=True)]
        Path(f"{name}.csv").write_text(f"time,{column}\n" + "".join(rows))
    homes = zip(times, history.demand_kw, history.demand_kw[::-1], strict=True)
    rows = [f"{time},{0.6 * one:.4f},{0.4 * other:.4f}\n" for time, one, other in homes]
    Path("homes.csv").write_text("time,Mill Lane 1 (kW),Mill Lane 2 (kW)\n" + "".join(rows))
