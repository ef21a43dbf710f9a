from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from adapters.cli.site.override import end_s, in_words
from service.domain.errors import InputError
from service.domain.series import iso

ZONE = ZoneInfo("Europe/Amsterdam")


def at(text):
    return datetime.fromisoformat(text).astimezone(ZONE)


@pytest.mark.parametrize(
    ("now", "until", "end"),
    [
        ("2027-01-31T12:00+01:00", "18:00", "2027-01-31T17:00:00Z"),
        ("2027-01-31T12:00+01:00", "2027-07-01T18:00", "2027-07-01T16:00:00Z"),
        ("2027-03-27T20:00+01:00", "7:30", "2027-03-28T05:30:00Z"),
        ("2027-10-31T02:45+02:00", "02:30", "2027-10-31T01:30:00Z"),
    ],
)
def test_an_end_is_on_the_sites_clock_and_a_bare_time_is_its_next(now, until, end):
    assert iso(end_s(None, until, at(now))) == end


def test_a_time_that_no_clock_shows_is_refused():
    with pytest.raises(InputError, match="such as 18:00"):
        end_s(None, "25:00", at("2027-01-31T12:00+01:00"))


def test_the_answer_is_on_the_sites_clock():
    said = in_words({"mode": "pause", "until": "2027-07-01T22:30:00Z"}, ZONE)
    assert said == "The battery is paused until 00:30 CEST on Friday 2 July 2027."
