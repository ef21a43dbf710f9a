"""From flags, settings and files to what `backtest site` replays."""

from dataclasses import replace

from adapters.flags.bids import BidFlags
from adapters.flags.files import InputFlags
from adapters.flags.site import ShareFlags
from adapters.flags.study import Foresight, StudyFlags
from adapters.inputs.bids import with_bid_flags, with_bid_inputs
from adapters.inputs.choice import chosen_community
from adapters.inputs.communities import MARKET_ALONE, generated_histories, histories_from_files
from adapters.inputs.grid import check_contract, market_from
from adapters.inputs.history import example_days
from adapters.inputs.site import (
    NOTHING_TO_POOL,
    check_shares_fit,
    example_communities,
    with_share_flags,
)
from adapters.inputs.study import set_up, with_warnings
from adapters.inputs.terms import change_doubts, peak_doubts
from adapters.notes import note
from service.domain.errors import InputError
from service.domain.site import Site
from service.study.case import Case
from service.study.site import SiteCase


def site_study(
    shares: ShareFlags,
    rent_eur_per_kwh_year: float | None,
    bids: BidFlags,
    flags: StudyFlags,
    inputs: InputFlags,
) -> SiteCase:
    """The communities are the settings' or, if nothing describes a site, the demo's."""
    setup = set_up(flags, inputs, None, None)
    strategy = market_from(setup.settings, shares.market_strategy, shares.pooled).strategy
    settings = with_bid_flags(setup, strategy, bids).settings
    check_contract(settings)
    described = bool(settings.model_fields_set & {"battery", "communities"})
    site = Site(
        name=settings.site,
        calendar=settings.to_calendar(),
        battery=setup.battery,
        market=market_from(settings, shares.market_strategy, shares.pooled),
        communities=settings.to_communities() if described else example_communities(),
    )
    site = with_share_flags(site, shares)
    if rent_eur_per_kwh_year is not None:
        if not (inputs.example or inputs.about_community or shares.names_files):
            raise InputError(f"--rent-eur-per-kwh-year would do nothing: {MARKET_ALONE}")
        old = chosen_community(site.communities, shares.community)
        changes = tuple(replace(each, rent_eur_per_kwh_year=None) for each in old.changes)
        new = replace(old, rent_eur_per_kwh_year=rent_eur_per_kwh_year, changes=changes)
        site = replace(site, communities=tuple(new if c is old else c for c in site.communities))
    if inputs.example:
        first, days = example_days(inputs)
        history, histories = generated_histories(site, shares, inputs, flags.foresight, first, days)
    else:
        history, histories = histories_from_files(site, shares, inputs, flags.foresight, settings)
    site = replace(site, communities=tuple(c for c in site.communities if c.name in histories))
    check_shares_fit(site)
    if not described:
        for each in site.communities:
            note(
                "No settings describe a site, so the community is the demo's: "
                f"{each.capacity_kwh:g} kWh on {each.tariff.label}, at "
                f"{each.rent_eur_per_kwh_year:g} EUR a kWh a year."
            )
    case = Case(
        history=history,
        battery=site.battery,
        on_forecasts=bool(histories) and flags.foresight is not Foresight.PERFECT,
        grid_import_kw=settings.grid.max_import_kw,
    )
    case = with_bid_inputs(case, strategy, bids, inputs)
    doubts = list(setup.doubts)
    doubts += dict.fromkeys(x for c in site.communities for x in peak_doubts(history, c.tariff))
    for each in site.communities:
        doubts += change_doubts(history, each, kept="those of its first day")
    site = site.on(history.slots.date_of(0))
    if shares.pooled and not histories:
        doubts.append(NOTHING_TO_POOL)
    cases = {
        each.name: replace(case, history=histories[each.name], export_limit_kw=each.export_limit_kw)
        for each in site.communities
    }
    return SiteCase(site=site, case=with_warnings(case, doubts), cases=cases)
