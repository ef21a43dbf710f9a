"""The connection and the lowest rents on the reference year, against a separate implementation."""

import pytest

from tests.support.cli import stackwatt
from tests.support.studies import reference_flags

pytestmark = pytest.mark.long

CHARGES = ["--grid-contract-eur-per-kw-year=45.60", "--grid-peak-eur-per-kw-month=5.94"]
WITH_FORECASTS = ("prices", "demand", "generation", "demand_forecast", "generation_forecast")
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


def size(*flags, files=("prices", "demand", "generation")):
    return stackwatt("size", *reference_flags(*files), *flags, "--format=json").json


def lowest_eur(offer):
    return offer["min_rent_eur_per_year"]


@pytest.mark.parametrize(
    ("share_kwh", "limits", "reference_eur"),
    [
        (280, ["--grid-max-import-kw=750"], 4582),
        (1000, ["--grid-max-import-kw=1000", "--grid-max-export-kw=1000"], 7571),
    ],
)
def test_walled_behind_a_limit_the_lowest_rent_is_the_references_and_higher_on_forecasts(
    share_kwh, limits, reference_eur
):
    result = size("--capacity-kwh", share_kwh, *limits, files=WITH_FORECASTS)
    assert lowest_eur(result["best"]) == pytest.approx(reference_eur, rel=0.03)
    assert lowest_eur(result["on_forecasts"]) > lowest_eur(result["best"])


@pytest.mark.parametrize(("share_kwh", "most_eur"), [(280, 4900), (1600, 25_000)])
def test_pooling_about_halves_the_lowest_rent(share_kwh, most_eur):
    result = size("--capacity-kwh", share_kwh, "--pooled", files=WITH_FORECASTS)
    assert lowest_eur(result["best"]) < lowest_eur(result["on_forecasts"]) <= most_eur
    assert lowest_eur(result["walled"]["capacities"][0]) == pytest.approx(
        35.43 * share_kwh, rel=5e-4
    )


def test_the_best_pooled_deal_gains_three_times_the_walled_one():
    result = size("--pooled", "--tariff=flat:0.4:0", files=WITH_FORECASTS)
    assert result["walled"]["best"]["gain_eur_per_year"] == pytest.approx(7760, abs=2)
    assert result["best"]["gain_eur_per_year"] >= 24_000
    assert result["on_forecasts"]["gain_eur_per_year"] >= 24_000


def test_on_a_dynamic_tariff_with_paid_exports_a_pooled_deal_pays():
    result = size("--pooled", "--tariff=dynamic:export", files=WITH_FORECASTS)
    assert result["on_forecasts"]["deal_pays"]
