"""A history for each of a site's communities, all on the same slots."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from adapters.demo.example import example_history
from adapters.flags.files import InputFlags
from adapters.flags.ranges import spelled
from adapters.flags.site import FILE_ROLES, ShareFlags
from adapters.flags.study import Foresight
from adapters.inputs.choice import chosen_community
from adapters.inputs.history import load_history
from adapters.inputs.idle_flags import checked_inputs, refuse
from adapters.inputs.plant import with_flags
from adapters.inputs.support import warned
from adapters.settings.model import Settings
from service.domain.errors import InputError
from service.domain.history import History
from service.domain.plant import CommunityProfile
from service.domain.series import iso
from service.domain.site import Community, Site

MARKET_ALONE = "with prices alone the market has the whole battery; give --demand for a community"
COMMUNITY_FLAGS = ("community", "capacity_kwh", "tariff", "strategy", "export_limit_kw")
_ABOUT_ONE = (*FILE_ROLES, "annual_demand_mwh", "latitude", "longitude", "power_curve")

Histories = tuple[History, dict[str, History]]
"""The prices, with what there is to say about all inputs; and each community's data, by name."""


def generated_histories(
    site: Site,
    flags: ShareFlags,
    inputs: InputFlags,
    foresight: Foresight | None,
    first: date,
    days: int,
) -> Histories:
    if replace(inputs, example=False, year=None).given:
        raise InputError("--example makes all of its own data, so it cannot be mixed with files")
    site = with_plant_flags(site, flags, replace(inputs, example=True), foresight)
    return example_history(site.calendar, first, days), {
        each.name: example_history(site.calendar, first, days, each.profile)
        for each in site.communities
    }


def with_plant_flags(
    site: Site, flags: ShareFlags, inputs: InputFlags, foresight: Foresight | None
) -> Site:
    """Where no file is about a community, the input flags can still describe one."""
    if flags.names_files:
        raise InputError("a community's own files need --prices or --year, and no --example")
    if not inputs.about_community:
        checked_inputs(inputs, CommunityProfile(), foresight)
        return site
    old = chosen_community(site.communities, flags.community)
    checked_inputs(inputs, old.profile, foresight)
    new = replace(old, profile=with_flags(old.profile, inputs, site.calendar))
    return replace(
        site, communities=tuple(new if each is old else each for each in site.communities)
    )


def histories_from_files(
    site: Site,
    flags: ShareFlags,
    inputs: InputFlags,
    foresight: Foresight | None,
    settings: Settings,
) -> Histories:
    """A community that no file is about is left out, and its share goes to the market."""
    inputs_of, doubts = _inputs_of_each(site, flags, inputs, foresight)
    profiles = {each.name: each.profile for each in site.communities}
    histories: dict[str, History] = {}
    for name, own in inputs_of.items():
        # The prices are read, or fetched, with the first community alone.
        own = replace(own, prices=None) if histories else own
        histories[name] = load_history(
            own,
            settings,
            site.calendar,
            profiles[name],
            need_prices=not histories,
            need_demand=True,
        )
    if histories:
        histories = _on_the_same_slots(histories, doubts)
    loaded = list(histories.values()) or [
        load_history(
            inputs, settings, site.calendar, CommunityProfile(), need_prices=True, need_demand=False
        )
    ]
    if left_out := [name for name in profiles if name not in histories]:
        doubts.append(
            f"no demand is given for {', '.join(left_out)}: that share goes to the market"
        )
    whole = replace(
        loaded[0],
        sources=tuple(dict.fromkeys(one for each in loaded for one in each.sources)),
        warnings=(*(one for each in loaded for one in each.warnings), *map(warned, doubts)),
    )
    return whole, histories


def _inputs_of_each(
    site: Site, flags: ShareFlags, inputs: InputFlags, foresight: Foresight | None
) -> tuple[dict[str, InputFlags], list[str]]:
    """By community, and the doubts about them."""
    if not flags.names_files:
        if not inputs.about_community:
            refuse(flags, COMMUNITY_FLAGS, MARKET_ALONE)
            return {}, checked_inputs(inputs, None, foresight)
        if flags.community is None and len(site.communities) > 1:
            raise InputError(
                "the settings have several communities: give each its files with --demand-of "
                "NAME=FILE and --generation-of NAME=FILE, or pick one with --community "
                f"({', '.join(each.name for each in site.communities)})"
            )
        community = chosen_community(site.communities, flags.community)
        return {community.name: inputs}, checked_inputs(inputs, community.profile, foresight)
    if mixed := [spelled(name) for name in _ABOUT_ONE if getattr(inputs, name) is not None]:
        raise InputError(
            f"{', '.join(mixed)} would be about one community. Beside --demand-of and its kin, "
            "name each file's community, and describe its plant in the settings"
        )
    files_of = _files_by_community(site.communities, flags)
    plants = {
        each.name: each.profile
        for each in site.communities
        if each.name in files_of
        and each.profile.generates
        and "generation" not in files_of[each.name]
    }
    if not plants:
        refuse(inputs, ("weather",), "no community has a plant in the settings and no generation")
    for name, files in files_of.items():
        if "generation_forecast" in files and "generation" not in files and name not in plants:
            raise InputError(f"--generation-forecast-of needs --generation-of for {name}")
    # The flags that say how to read a file are about all files of that kind.
    every = {role: path for files in files_of.values() for role, path in files.items()}
    plant = CommunityProfile(
        wind=next((each.wind for each in plants.values() if each.wind), None),
        solar=next((each.solar for each in plants.values() if each.solar), None),
    )
    return {
        name: replace(inputs, **files, weather=inputs.weather if name in plants else None)
        for name, files in files_of.items()
    }, checked_inputs(replace(inputs, **every), plant, foresight)


def _files_by_community(
    communities: Sequence[Community], flags: ShareFlags
) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Path]] = {each.name: {} for each in communities}
    for role in FILE_ROLES:
        for text in getattr(flags, f"{role}_of") or []:
            where = f"{spelled(role)}-of {text!r}"
            # A name may hold an equals sign too.
            name = max((each for each in found if text.startswith(f"{each}=")), key=len, default="")
            if not name or text == f"{name}=":
                raise InputError(
                    f"{where}: write NAME=FILE, with a community of the settings "
                    f"({', '.join(found) or 'they have none'})"
                )
            if role in found[name]:
                raise InputError(f"{where}: {name} has such a file already")
            found[name][role] = Path(text.removeprefix(f"{name}="))
    for each in communities:
        files = found[each.name]
        if files and "demand" not in files and not each.profile.annual_demand_mwh:
            raise InputError(f"{each.name} has no demand: give --demand-of {each.name}=FILE")
    return {name: files for name, files in found.items() if files}


def _on_the_same_slots(histories: Mapping[str, History], doubts: list[str]) -> dict[str, History]:
    """Cut to the time that all cover, and with the first one's prices."""
    spans_s = {name: each.slots.edges_s[[0, -1]].tolist() for name, each in histories.items()}
    start_s, end_s = max(a for a, _ in spans_s.values()), min(b for _, b in spans_s.values())
    if end_s <= start_s:
        lines = [f"{name} has {iso(a)} to {iso(b)}" for name, (a, b) in spans_s.items()]
        raise InputError("\n  ".join(["the communities' inputs do not overlap:", *lines]))
    if any(span_s != [start_s, end_s] for span_s in spans_s.values()):
        doubts.append(f"all communities have data only from {iso(start_s)} to {iso(end_s)}")
    cut = {
        name: each[slice(*each.slots.edges_s.searchsorted([start_s, end_s]).tolist())]
        for name, each in histories.items()
    }
    prices = next(iter(cut.values())).price_eur_per_mwh
    return {name: replace(each, price_eur_per_mwh=prices) for name, each in cut.items()}
