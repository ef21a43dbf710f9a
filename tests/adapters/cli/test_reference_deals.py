"""The connection and the lowest rents on the reference year, against a separate implementation."""

import pytest

from tests.support.cli import stackwatt
from tests.support.studies import reference_flags

pytestmark = pytest.mark.long

CHARGES = ["--grid-contract-eur-per-kw-year=45.60", "--grid-peak-eur-per-kw-month=5.94"]
TRADING_AND_NET_EUR = {
    500: (136_342, 77_902),
    750: (177_716, 90_056),
    1000: (204_854, 87_974),
    1500: (232_482, 57_162),
    2000: (244_494, 10_734),
    3750: (259_531, -178_769),
}


def connections(*flags):
    study = ["compare", "--study=connection", *reference_flags("prices"), *CHARGES]
    return stackwatt(*study, *flags, "--format=json").json


def test_each_import_limit_earns_and_nets_what_the_reference_says():
    limits = [f"--try-import-kw={each}" for each in TRADING_AND_NET_EUR]
    for each in connections("--strategy=lp", *limits)["connections"]:
        trading_eur, net_eur = TRADING_AND_NET_EUR[each["max_import_kw"]]
        found_eur = each["profit_eur_per_year"], each["net_profit_eur_per_year"]
        assert found_eur == pytest.approx((trading_eur, net_eur), abs=5e-4 * trading_eur)


def test_the_best_import_limit_nets_90000_before_the_fixed_charge():
    assert connections()["best"]["net_profit_eur_per_year"] >= 90_000
