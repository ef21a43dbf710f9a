from pathlib import Path

import pytest

from tests.support.cli import stackwatt
from tests.support.feed_server import FeedServer
from tests.support.samples import write_sample_files

OFFER = ["--capacity-kwh=180", "--rent-eur-per-kwh-year=42", "--foresight=perfect", "--workers=1"]
TWO_YEARS = ["--repeat-demand", "--start=2023-01-01", "--end=2024-12-31", "--zone=NL"]


@pytest.mark.long
def test_prices_and_weather_are_fetched_for_years_that_the_meter_lacks():
    write_sample_files(days=366)
    place = ["--latitude=52.93", "--longitude=4.78"]
    with FeedServer() as feeds:
        Path("stackwatt.toml").write_text(feeds.toml)
        result = stackwatt(
            "size", "--demand=demand.csv", *TWO_YEARS, *place, *OFFER, "--format=json"
        )
    years = result.json["by_year"]
    assert sorted(each["first_day"] for each in years) == ["2023-01-01", "2024-01-01"]
    assert all(each["savings_eur"] > 0 for each in years)


def test_readings_that_cover_all_of_the_prices_are_not_repeated():
    write_sample_files()
    result = stackwatt("size", "--demand=demand.csv", "--prices=prices.csv", "--repeat-demand")
    assert result.code == 2
    assert "--repeat-demand would do nothing" in result.err
