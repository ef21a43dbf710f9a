"""A generated day that is simple enough to price by hand.

Until noon the price is 50 EUR/MWh, and the community has 240 kWh over. After noon the price is
150 EUR/MWh, and it is 120 kWh short.
"""

from datetime import datetime, timedelta
from pathlib import Path

from tests.support.rig import at

_COLUMNS = {
    "prices": ("price_eur_per_mwh", 50, 150),
    "demand": ("demand_kw", 10, 10),
    "generation": ("generation_kw", 30, 0),
}
_MIDNIGHT = datetime.fromisoformat("2023-01-02T00:00+01:00")


def files(*names, days=1, first_hour=0, noon=12):
    """Write that day, so many times over, and return the flags that name the files."""
    flags = []
    for name in names or _COLUMNS:
        header, morning, evening = _COLUMNS[name]
        rows = [
            f"{(_MIDNIGHT + timedelta(hours=hour)).isoformat()},"
            f"{morning if hour % 24 < noon else evening}"
            for hour in range(first_hour, 24 * days)
        ]
        Path(f"{name}.csv").write_text("\n".join([f"time,{header}", *rows, ""]))
        flags += [f"--{name}", f"{name}.csv"]
    return flags


def steps(minutes, *values, start="2027-01-12 10:00"):
    """A function of time with each value for so many minutes. The ends hold before and after."""
    start_s, last = at(start), len(values) - 1
    return lambda time_s: values[min(max(int(time_s - start_s) // 60 // minutes, 0), last)]


def money(statement, *names):
    return [statement[f"{name}_eur"] for name in names]


def write_settings(*, battery="", market="", more="", discharge_efficiency=0.9):
    """Filling 100 kWh of this battery takes 125 kWh, and by default gives back 90."""
    Path("stackwatt.toml").write_text(
        f"""
site = "north"
[battery]
capacity_kwh = 1000
power_kw = 500
charge_efficiency = 0.8
discharge_efficiency = {discharge_efficiency}
{battery}
[market]
zone = "NL"
{market}
{more}
"""
    )


def community(tariff, strategy="greedy"):
    """It rents 100 kWh for 10 EUR a day."""
    return f"""
[communities.polder]
capacity_kwh = 100
rent_eur_per_kwh_year = 36.5
strategy = "{strategy}"
tariff = {{ {tariff} }}
"""


FLAT = 'kind = "flat", buy_eur_per_kwh = 0.4, sell_eur_per_kwh = 0.1'
FEES = "import_fee_eur_per_mwh = 10\nexport_fee_eur_per_mwh = 20"
