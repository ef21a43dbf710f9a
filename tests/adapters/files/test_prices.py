from datetime import UTC

import pytest

from adapters.files.hints import PriceUnit
from service.domain.errors import InputError
from service.domain.series import Series
from tests.adapters.files.support import assert_same, lines, prices, unix, write
from tests.support.environment import shared

GERMAN = "as-downloaded/smard_german_2023-10-28_to_30.csv"
OLD_HEADER = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NL"'
NEW_HEADER = (
    '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
    '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"'
)


@pytest.mark.parametrize(
    ("download", "year"),
    [(GERMAN, 2023), ("as-downloaded/smard_english_2024-10-26_to_28.csv", 2024)],
)
def test_smard_reads_to_the_tidied_series_whatever_the_sites_zone(download, year):
    series = prices(shared(download), "NL", zone=UTC).series
    tidy = prices(shared(f"series/prices_nl_{year}.csv")).series
    assert len(series) == 73
    assert_same(series, tidy.between(series.starts_s[0], series.ends_s[-1]))


def test_smards_old_layout_keeps_both_of_the_repeated_hours():
    path = shared("as-downloaded/smard_english_old_layout_2019-10-26_to_28.csv")
    series = prices(path, "DE-LU").series
    assert [series.at(unix(f"2019-10-27T0{hour}:00Z")) for hour in (0, 1)] == [-29.97, -9.97]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize(("zone", "first"), [("DK1", 75.02), ("IT-North", 110.97), ("SE4", 40)])
def test_smards_column_follows_the_zone(zone, first, encoding):
    text = shared(GERMAN).read_text("utf-8-sig")
    assert prices(write(text.encode(encoding, "replace")), zone).series.values[0] == first


@pytest.mark.parametrize(("zone", "cause"), [(None, "choose with --zone"), ("ES", "not for ES")])
def test_smard_needs_one_of_its_zones(zone, cause):
    with pytest.raises(InputError, match=cause):
        prices(shared(GERMAN), zone)


def test_the_old_entsoe_export_has_an_empty_row_for_the_skipped_hour():
    rows = [
        OLD_HEADER,
        '"26.03.2023 01:00 - 26.03.2023 02:00","80.00","EUR"',
        '"26.03.2023 02:00 - 26.03.2023 03:00","",""',
        '"26.03.2023 03:00 - 26.03.2023 04:00","-1.50","EUR"',
        '"26.03.2023 04:00 - 26.03.2023 05:00","n/e","EUR"',
    ]
    right = Series.regular(unix("2023-03-26T00:00Z"), 3600, [80, -1.5])
    assert_same(prices(rows, "NL", zone=UTC).series, right)
    with pytest.raises(InputError, match="for NL, not for BE"):
        prices(rows, "BE")


def test_the_new_entsoe_export_marks_the_repeated_hour():
    spans = [
        "26/10/2025 02:30:00 (CEST) - 26/10/2025 02:45:00 (CEST)",
        "26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET)",
        "26/10/2025 02:00:00 (CET) - 26/10/2025 02:15:00 (CET)",
    ]
    rows = [f'"{span}","BZN|NL","Without Sequence","{n}.50","",""' for n, span in enumerate(spans)]
    right = Series.regular(unix("2025-10-26T00:30Z"), 900, [0.5, 1.5, 2.5])
    assert_same(prices([NEW_HEADER, *rows]).series, right)


def test_the_second_auction_is_left_out_and_the_day_comes_first():
    rows = [
        f'"02/01/2025 0{hour}:00:00 - 02/01/2025 0{hour + 1}:00:00","BZN|DE-LU",'
        f'"Sequence Sequence {auction}","{10 * auction + hour}","",""'
        for hour in (0, 1)
        for auction in (2, 1)
    ]
    right = Series.regular(unix("2025-01-02T00:00Z"), 3600, [10, 11])
    assert_same(prices([NEW_HEADER.replace("CET/CEST", "UTC"), *rows], "DE").series, right)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Preis (ct/kWh)", [8.23, -0.5]),
        ("prijs €/kWh", [0.0823, -0.005]),
        ("EUR/MWh", [82.3, "\u22125"]),
        ("Price Eur Per Mwh", [82.3, "(5.00)"]),
        ("price_eur_mwh", [82.3, "5-"]),
    ],
)
def test_prices_in_any_unit_and_with_any_minus_give_euros_a_megawatt_hour(name, values):
    assert prices(lines(name, values)).series.values.tolist() == [82.3, -5]


@pytest.mark.parametrize(
    "title",
    [
        "Source: an exchange in Belgium",
        "https://example.org/DE/prices?lang=FR",
        "www.swissprices.example",
        "EXAMPLE.DE",
        "Day-ahead prices (example-france.com)",
        "Prices: info@belgium.example",
    ],
)
def test_a_publishers_country_or_address_is_not_a_price_area(title):
    rows = [title, *lines("price_eur_per_mwh", [80, 90])]
    assert prices(rows, "NL").series.values.tolist() == [80, 90]


def test_nor_is_an_address_in_a_column_or_in_its_name():
    rows = lines("EUR/MWh (example-france.com),From", ["80,www.example.org/DE"] * 2)
    assert prices(rows, "NL").series.values.tolist() == [80, 80]


@pytest.mark.parametrize(
    ("title", "name"), [("Belgium - www.example.org/NL", "EUR/MWh"), ("", "Price.BE EUR/MWh")]
)
def test_an_area_beside_an_address_or_after_a_point_still_counts(title, name):
    with pytest.raises(InputError, match="for BE, not for NL"):
        prices([title, *lines(name, [80, 90])], "NL")


def test_a_price_with_no_unit_needs_a_flag():
    rows = lines("price", [0.1, 0.2])
    with pytest.raises(InputError, match="--unit"):
        prices(rows)
    assert prices(rows, unit=PriceUnit.EUR_PER_KWH).series.values.tolist() == [100, 200]


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("Price [GBP/MWh]", "80", "not in euros"),
        ("Price [Currency/MWh],Currency", "80,PLN", "not in euros"),
        ("price_eur_per_kwh", "80", "line 2: '80'.*outside"),
        ("buy_eur_per_mwh,sell_eur_per_mwh", "80,70", "--column"),
    ],
)
def test_prices_that_cannot_be_trusted_are_refused(header, row, cause):
    with pytest.raises(InputError, match=cause):
        prices(lines(header, [row, row]))


def test_the_account_gives_the_mean_price_which_shows_a_wrong_unit():
    assert "mean is 0.09 EUR/MWh" in prices(lines("price_eur_per_mwh", [0.08, 0.1])).account


def test_a_demand_file_given_for_prices_is_not_asked_for_its_unit():
    with pytest.raises(InputError, match="'demand_kw' holds power or energy, not prices"):
        prices(lines("demand_kw", [1, 2]))
