from datetime import UTC, timedelta, timezone

import pytest

from adapters.files.hints import DateOrder, TimeLabel
from service.domain.errors import InputError
from service.domain.series import Series
from tests.adapters.files.support import AMSTERDAM, assert_same, lines, power, times, unix

AUTUMN, SPRING = "2023-10-28T22:00Z", "2023-03-25T23:00Z"


def spelled(spell, start=AUTUMN, count=96, minutes=15, header="time"):
    moments = [moment.astimezone(AMSTERDAM) for moment in times(start, count, minutes)]
    return [f"{header};demand_kw", *(f"{spell(t)};{n}" for n, t in enumerate(moments))]


def right(start=AUTUMN, count=96, minutes=15):
    return Series.regular(unix(start), minutes * 60, range(count))


def later(moment, minutes=15):
    return (moment.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(AMSTERDAM)


def on_the_wall(moment, minutes=15):
    return moment + timedelta(minutes=minutes)


SPELLINGS = [
    "%Y-%m-%dT%H:%M:%S%z",
    "%Y-%m-%d %H:%M:%S.000 %z",
    "%Y-%m-%d %H:%M",
    "%Y/%m/%d %H:%M",
    "%Y%m%dT%H%M%S",
    "%Y%m%d%H%M",
    "%d.%m.%Y %H:%M",
    "%d.%m.%Y, %H:%M Uhr",
    "%d.%m.%y %H.%M",
    "%d-%m-%Y %H:%M:%S",
    "%d/%m/%Y %Hh%M",
    "%m/%d/%Y %I:%M %p",
    "%m/%d/%y %I:%M:%S\u202f%p",
    "%b %d, %Y %I:%M %p",
    "%d %B %Y %H:%M",
    "%d-%b-%y %H:%M",
    "%a, %d %b %Y %H:%M:%S %z",
    "%d/%m/%Y %H:%M (%Z)",
]


@pytest.mark.parametrize("start", [AUTUMN, SPRING])
@pytest.mark.parametrize("form", SPELLINGS)
def test_any_spelling_of_local_time_crosses_a_clock_change(form, start):
    assert_same(power(spelled(lambda t: t.strftime(form), start)).series, right(start))


@pytest.mark.parametrize("start", [AUTUMN, SPRING])
@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("date;time", lambda t: f"{t:%d.%m.%Y;%H:%M}"),
        ("date;from;to", lambda t: f"{t:%d.%m.%Y;%H:%M};{later(t):%H:%M}"),
        ("date;period", lambda t: f"{t:%d.%m.%Y;%H:%M}-{later(t):%H:%M}"),
        ("period", lambda t: f"{t:%d.%m.%Y %H:%M}-{later(t):%H:%M}"),
        ("period", lambda t: f"{t:%d.%m.%Y %H:%M} - {later(t):%d.%m.%Y %H:%M}"),
        ("end;start", lambda t: f"{later(t):%Y-%m-%d %H:%M};{t:%Y-%m-%d %H:%M}"),
        ("exported;time", lambda t: f"2024-01-01 10:00;{t:%Y-%m-%d %H:%M}"),
        ("interval end", lambda t: f"{later(t):%Y-%m-%d %H:%M}"),
        ("interval end", lambda t: f"{on_the_wall(t):%Y-%m-%d %H:%M}"),
        ("interval end", lambda t: f"{on_the_wall(t, 14):%Y-%m-%d %H:%M}:59"),
        ("time (UTC)", lambda t: f"{t.astimezone(UTC):%Y-%m-%d %H:%M}"),
        ("time UTC+01:00", lambda t: f"{t.astimezone(timezone(timedelta(hours=1))):%F %R}"),
        ("time", lambda t: f"{t:%Y-%m-%d %H:%M}:0{t.minute % 4}"),
        ("time", lambda t: f"{t:%Y-%m-%d %H:%M}".removesuffix(" 00:00")),
        ("timestamp", lambda t: int(t.timestamp())),
        ("timestamp", lambda t: int(t.timestamp()) * 1000),
        ("time", lambda t: f"{(t.replace(tzinfo=UTC).timestamp() / 86400 + 25569):.6f}"),
    ],
)
def test_any_arrangement_of_time_columns_crosses_a_clock_change(header, spell, start):
    assert_same(power(spelled(spell, start, header=header)).series, right(start))


@pytest.mark.parametrize("minutes", [1, 5, 10, 15, 30, 60])
@pytest.mark.parametrize(
    "arrange", [list, reversed, lambda rows: sorted(rows, key=lambda r: r[:16])]
)
def test_the_repeated_hour_is_told_apart_at_any_interval_and_in_any_order(minutes, arrange):
    count = 300 // minutes
    header, *rows = spelled(lambda t: f"{t:%Y-%m-%d %H:%M}", count=count, minutes=minutes)
    assert_same(power([header, *arrange(rows)]).series, right(count=count, minutes=minutes))


def test_a_repeated_hour_that_is_given_once_leaves_a_gap():
    rows = spelled(lambda t: f"{t:%Y-%m-%d %H:%M}", count=6, minutes=60)
    series = power(rows[:4] + rows[5:]).series
    assert (series.at(unix("2023-10-29T00:00Z")), series.at(unix("2023-10-29T01:00Z"))) == (2, None)


def test_a_value_in_the_skipped_hour_points_to_another_time_zone():
    rows = spelled(lambda t: f"{t.astimezone(UTC):%Y-%m-%d %H:%M}", SPRING)
    with pytest.raises(InputError, match=r"line 14: '2023-03-26 02:00'.*--file-timezone"):
        power(rows)
    assert_same(power(rows, zone=UTC).series, right(SPRING))


def test_a_zone_in_a_title_is_used_unless_a_flag_says_otherwise():
    rows = ["All times in UTC", "time;demand_kw", "2023-06-01 00:00;1", "2023-06-01 01:00;2"]
    assert power(rows).series.starts_s[0] == unix("2023-06-01T00:00Z")
    for flag in ({"zone_is_given": True}, {"own_zone": AMSTERDAM}):
        reading = power(rows, **flag)
        assert reading.series.starts_s[0] == unix("2023-05-31T22:00Z")
        assert "says that its times are in UTC" in reading.warnings[0]


@pytest.mark.parametrize(
    "title", ["Exported 2024-01-05 10:00 UTC", "(UTC+01:00) Amsterdam, Berlin", "UTC or CET"]
)
def test_a_zone_that_may_be_about_something_else_moves_nothing(title):
    rows = [title, "time;demand_kw", "2023-06-01 00:00;1", "2023-06-01 01:00;2"]
    assert power(rows).series.starts_s[0] == unix("2023-05-31T22:00Z")


@pytest.mark.parametrize("title", ["Zeitstempel = Intervallende", "Heure : fin de la période"])
def test_a_title_may_say_that_times_end_their_intervals(title):
    rows = spelled(lambda t: f"{later(t):%Y-%m-%d %H:%M}", "2023-06-14T08:00Z", 8)
    assert_same(power([title, *rows]).series, right("2023-06-14T08:00Z", 8))


def test_times_from_just_after_midnight_that_stop_in_mid_day_are_doubted():
    rows = spelled(lambda t: f"{later(t):%Y-%m-%d %H:%M}", "2023-05-31T22:00Z", 30)
    assert "give --time-label end" in power(rows).warnings[0]
    assert_same(power(["Juni 2023", *rows]).series, right("2023-05-31T22:00Z", 30))


def test_a_zone_in_the_header_counts_above_a_row_of_units():
    rows = ["Date (UTC),Demand", ",Mean power (kW)", "2023-06-01 00:00,1", "2023-06-01 01:00,2"]
    assert power(rows).series.starts_s[0] == unix("2023-06-01T00:00Z")


def test_day_and_month_that_could_swap_need_a_flag():
    rows = ["time,demand_kw", "03/04/2023 00:00,1", "03/04/2023 01:00,2"]
    with pytest.raises(InputError, match=r"'03/04/2023'.*--date-order"):
        power(rows)
    for order, day in ((DateOrder.DAY_FIRST, "04-03"), (DateOrder.MONTH_FIRST, "03-04")):
        series = power(rows, date_order=order, zone=UTC).series
        assert series.starts_s[0] == unix(f"2023-{day}T00:00Z")


def test_a_short_year_that_comes_first_is_not_taken_for_a_day():
    with pytest.raises(InputError, match="four digits"):
        power(spelled(lambda t: f"{t:%y-%m-%d %H:%M}", "2023-06-14T22:00Z", 72, 60))


def test_times_that_look_like_ends_need_a_flag():
    start = "2023-06-14T22:00Z"
    rows = spelled(lambda t: f"{later(t):%Y-%m-%d %H:%M}", start)
    with pytest.raises(InputError, match=r"--time-label start\|end"):
        power(rows)
    assert_same(power(rows, time_label=TimeLabel.END).series, right(start))
    assert power(rows, time_label=TimeLabel.START).series.starts_s[0] == unix(start) + 900


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("time", lambda t: f"{t:%Y-%m-%d} {t.hour + 1}:00"),
        ("date;hour", lambda t: f"{t:%Y-%m-%d};{t.hour + 1}"),
        ("date;hour", lambda t: f"{t:%Y-%m-%d};{t.hour}"),
    ],
)
def test_hours_that_run_to_24_are_ends(header, spell):
    start = "2023-06-14T22:00Z"
    assert_same(power(spelled(spell, start, 48, 60, header)).series, right(start, 48, 60))


@pytest.mark.parametrize("hours", [2, 24])
def test_hours_may_turn_into_quarter_hours(hours):
    hourly = lines("demand_kw", range(hours), f"2025-09-30T{24 - hours:02}:00Z")
    reading = power(hourly + lines("demand_kw", range(4 * hours), "2025-10-01T00:00Z", 15)[1:])
    lengths_s = reading.series.ends_s - reading.series.starts_s
    assert lengths_s.tolist() == [3600] * hours + [900] * 4 * hours
    assert "60 and 15-minute intervals" in reading.account


def test_empty_rows_at_the_ends_are_mentioned():
    assert power(lines("demand_kw", ["", 2, 1, "-", "-"])).warnings == (
        "file.csv: rows with no value left out at the start: 1",
        "file.csv: rows with no value left out at the end: 2",
    )


def test_missing_quarter_hours_are_a_gap_not_an_hour():
    series = power(lines("demand_kw", [1, 2, 3, None, None, None, 4, 5], minutes=15)).series
    assert set(series.ends_s - series.starts_s) == {900}


def test_duplicates_must_agree():
    rows = lines("demand_kw", [1, 2, 3])
    assert power([*rows, rows[2]]).series.values.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match=r"lines 3 and 5 .* 2023-06-01T01:00:00Z: 2 and 9"):
        power([*rows, rows[2].replace(",2", ",9")])


@pytest.mark.parametrize(("minutes", "cause"), [(1440, "24 hours apart"), (0.5, "30 seconds")])
def test_an_interval_outside_a_minute_to_an_hour_is_refused(minutes, cause):
    with pytest.raises(InputError, match=cause):
        power(lines("demand_kw", [1, 2, 3], minutes=minutes))


@pytest.mark.parametrize(
    "cell", ["2023-02-30 00:00", "2023-06-01 25:00", "2023-06-01 01:00 XYZ", "0203-06-01 01:00", ""]
)
def test_a_bad_time_is_named_with_its_line(cell):
    rows = lines("demand_kw", [1, 2, 3])
    with pytest.raises(InputError, match=f"line 3: '{cell}' in column 'time'"):
        power([*rows[:2], f"{cell},2", *rows[2:]])
