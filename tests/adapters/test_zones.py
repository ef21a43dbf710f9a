import pytest

from adapters.zones import ZONES, find_zone
from service.domain.errors import InputError


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("nl", "NL"),
        ("DE_LU", "DE-LU"),
        ("de", "DE-LU"),
        ("SE_4", "SE4"),
        (" se4 ", "SE4"),
        ("IT_NORD", "IT-North"),
        ("IE(SEM)", "IE-SEM"),
        ("10YBE----------2", "BE"),
    ],
)
def test_a_zone_is_found_however_it_is_spelt(given, name):
    assert find_zone(given).name == name


@pytest.mark.parametrize(
    ("given", "hint"),
    [
        ("NLD", "did you mean NL?"),
        ("DK", "choose one of DK1, DK2$"),
        ("DE_TENNET", "not a bidding zone"),
        ("GB", "not a bidding zone with prices in euros"),
        ("", "choose one of AT, BE"),
    ],
)
def test_anything_else_is_refused_with_the_nearest_name(given, hint):
    with pytest.raises(InputError, match=hint):
        find_zone(given)


def test_every_code_is_the_one_that_entsoe_py_has_for_that_zone():
    from entsoe.mappings import lookup_area

    for zone in ZONES.values():
        assert find_zone(lookup_area(zone.eic).name) == zone
