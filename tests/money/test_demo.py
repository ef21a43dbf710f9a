"""The table with which the demo ends."""

from tests.money.support import FLAT, community, files, write_settings
from tests.support.cli import stackwatt


def test_the_demos_table_moves_the_rent_from_the_community_to_the_owner():
    grid = "[grid]\nfixed_eur_per_year = 8760"
    write_settings(market='strategy = "lp"', more=community(FLAT) + grid)
    # The day of `support` in two hours: its morning from 22:00, and the rest from 23:00.
    flags = files(days=3, first_hour=22, noon=23)
    done = stackwatt("demo", *flags, "--days", 1, "--speed", "max", "--port", 0)
    assert done.code == 0, done.err
    earned_rent_and_gain = {
        line.split()[0]: line.split()[-3:] for line in done.out.splitlines()[2:8]
    }
    assert earned_rent_and_gain == {
        # It buys 450 kWh at 0.05, and sells 450 x 0.8 x 0.9 at 0.15.
        "market": ["26.10", "0.00", "26.10"],
        # It stores 20 kWh at 0.10 and covers 10 at 0.40. Two hours' rent is 10 / 12.
        "polder": ["2.00", "-0.83", "1.17"],
        "rents": ["-", "0.83", "0.83"],
        "reconciliation": ["0.00", "-", "0.00"],
        "grid": ["-2.00", "-", "-2.00"],
        "owner": ["24.10", "0.83", "24.93"],
    }
    assert "the owner nets 24.93 EUR, after 2.00 EUR for the grid connection." in done.out
