import pytest

from tests.support.cli import stackwatt
from tests.support.studies import EXAMPLE_DAYS, reference_flags


def compare(*flags):
    return stackwatt("compare", *flags, "--format", "json").json


def test_the_ablation_shows_each_strategy_against_a_bound_that_none_with_a_cap_beats():
    rows = compare(*EXAMPLE_DAYS, "--tariff", "dynamic:export")["strategies"]
    assert [row["strategy"] for row in rows] == [
        "greedy",
        "lp",
        "lp-l1",
        "lp-l2",
        "lp-l1-l2",
        "adaptive",
    ]
    for row in rows[1:]:
        assert 0 < row["of_bound_ratio"] <= 1 + 1e-6
        assert row["savings_eur"] == pytest.approx(row["of_bound_ratio"] * row["bound_eur"])


def test_each_capacity_has_its_own_bound_and_the_figures_of_a_backtest():
    rows = compare(*EXAMPLE_DAYS, "--study", "capacities")["strategies"]
    bounds = {row["capacity_kwh"]: row["bound_eur"] for row in rows}
    assert list(bounds) == [140, 280, 560, 1120]
    assert len(rows) == 6 * 4
    assert bounds[140] < bounds[280] < bounds[560]
    flags = ["--strategy", "rolling", "--capacity-kwh", 1120, "--format", "json"]
    alone = stackwatt("backtest", "community", *EXAMPLE_DAYS, *flags).json
    assert (rows[-1]["savings_eur"], rows[-1]["life_used"]) == (
        alone["savings_eur"],
        alone["life_used"],
    )


def test_where_nothing_can_be_saved_there_is_no_ratio():
    [row] = compare(*EXAMPLE_DAYS, "--tariff", "flat:0.1:0.1", "--strategy", "lp")["strategies"]
    assert row["of_bound_ratio"] is None


def test_the_lp_and_the_milp_part_only_on_the_market_at_negative_prices():
    files = reference_flags("prices", "demand", "generation")
    days = ["--start", "2023-06-30", "--end", "2023-07-02"]
    plain, penalised, market = compare(
        *files, *days, "--study", "milp", "--tariff", "dynamic:export"
    )["models"]
    assert (plain["days_apart"], penalised["days_apart"]) == (0, 0)
    assert 0 < plain["milp_savings_eur"] <= plain["bound_eur"] + 1e-6
    assert penalised["milp_savings_eur"] is None
    gaps = {day["date"]: day["milp_cost_eur"] - day["lp_cost_eur"] for day in market["by_day"]}
    assert gaps["2023-06-30"] == pytest.approx(0, abs=0.01)
    assert gaps["2023-07-02"] > 0.01


def test_where_nothing_may_be_exported_the_price_of_exports_changes_no_figure():
    def savings(*flags):
        result = compare(*EXAMPLE_DAYS, "--strategy=lp", "--study=milp", *flags)
        return [result["models"][0][key] for key in ("milp_savings_eur", "bound_eur")]

    unpaid = savings("--tariff=flat:0.3:0")
    assert savings("--tariff=flat:0.3:0.28", "--export-limit-kw=0") == pytest.approx(unpaid)
    assert min(unpaid) > 0
