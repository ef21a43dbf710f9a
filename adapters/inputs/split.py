"""What `split` divides: a share's savings and rent in a study, or in a closed month."""

import re
from dataclasses import dataclass, fields, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from adapters.files.reading import Reading
from adapters.flags.files import InputFlags, SpellingFlags
from adapters.flags.grid import GridFlags
from adapters.flags.split import SplitFlags
from adapters.flags.study import CommunityFlags, StudyFlags, check_strategies
from adapters.inputs.idle_flags import refuse
from adapters.inputs.members import read_roll
from adapters.inputs.study import first_given, set_up, with_warnings
from adapters.notes import note
from adapters.report.statement import statement_fields
from adapters.settings.load import load_settings
from adapters.store.database import using_database
from adapters.store.months import read_month
from service.domain.errors import InputError
from service.domain.history import History
from service.domain.slots import Calendar
from service.domain.strategy_names import COMMUNITY_STRATEGIES
from service.operation.ledger.statement import Month, account_month
from service.study import booked
from service.study.backtest import outcome_of
from service.study.case import Case
from service.study.split import Membership

_ABOUT_HOMES = ("demand_unit", "demand_time_label", "demand_timezone")
_UNEXPLAINED_RATIO = 0.05
"""Of the homes' demand: what the community's meter may count beyond it without a warning."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SplitStudy:
    name: str
    community: Membership
    savings_eur: float
    rent_eur: float
    month: str | None = None
    """If the sums are the ledger's."""


def split_study(
    asked: SplitFlags, who: CommunityFlags, flags: StudyFlags, inputs: InputFlags
) -> SplitStudy:
    whole = ("demand", "demand_column", "demand_forecast", "annual_demand_mwh", "repeat_demand")
    refuse(inputs, whole, "the homes of --homes are the demand")
    refuse(flags, _names(GridFlags), "the battery's connection is the owner's, and not split")
    if inputs.example:
        raise InputError("--example has no homes: give --generation or --weather")
    check_strategies([asked.strategy] if asked.strategy else [], COMMUNITY_STRATEGIES)
    return (_of_month if asked.month else _of_study)(asked, who, flags, inputs)


def _of_study(
    asked: SplitFlags, who: CommunityFlags, flags: StudyFlags, inputs: InputFlags
) -> SplitStudy:
    refuse(asked, ["data_dir"], "only --month reads the ledger")
    others = replace(inputs, demand_unit=None, demand_time_label=None, demand_timezone=None)
    setup = set_up(flags, others, who, asked.capacity_kwh)
    terms = setup.community
    if not terms.name and None in (asked.capacity_kwh, asked.rent_eur_per_kwh_year):
        raise InputError(
            "give the deal with --capacity-kwh and --rent-eur-per-kwh-year, or a closed --month"
        )
    tariff, calendar = setup.tariff(asked.tariff), setup.settings.to_calendar()
    if tariff.needs_prices and not (inputs.prices or inputs.fetches):
        raise InputError("this tariff needs prices: give --prices FILE, or --year with --zone")
    roll = read_roll(asked.homes, asked.members, inputs, calendar)
    whole = calendar.slots(*roll.span_s)
    demand = Reading(
        name=str(asked.homes),
        series=whole.series(np.zeros(len(whole))),
        account=roll.homes.account,
        warnings=roll.homes.warnings,
    )
    # Gaps are filled on the study's own slots, so at first the homes only say which days there are.
    case = setup.load(need_prices=tariff.needs_prices, demand=demand)
    members = roll.members(case.history.slots, calendar)
    history = replace(
        case.history,
        demand_kw=np.sum([np.maximum(each.net_kw, 0) for each in members], axis=0),
        generation_kw=case.generation_kw + sum(np.maximum(-each.net_kw, 0) for each in members),
    )
    case = with_warnings(replace(case, history=history), roll.doubts(members, history.slots))
    capacity_kwh = first_given(asked.capacity_kwh, terms.capacity_kwh)
    strategy = first_given(asked.strategy, terms.strategy)
    rate = first_given(asked.rent_eur_per_kwh_year, terms.rent_eur_per_kwh_year)
    if not rate and asked.rent_eur_per_kwh_year is None:
        unset = f"the settings give {terms.name} no rent: give it with --rent-eur-per-kwh-year"
        case = with_warnings(case, [unset])
    return SplitStudy(
        name=terms.name,
        community=Membership(
            case=case, members=members, tariff=tariff, capacity_kwh=capacity_kwh, strategy=strategy
        ),
        savings_eur=round(outcome_of(case, tariff, capacity_kwh, strategy).savings_eur, 2),
        rent_eur=round(capacity_kwh * rate * case.years, 2),
    )


def _of_month(
    asked: SplitFlags, who: CommunityFlags, flags: StudyFlags, inputs: InputFlags
) -> SplitStudy:
    why = "--month takes the terms, the rates and the meter from the ledger"
    refuse(asked, ("capacity_kwh", "rent_eur_per_kwh_year", "tariff"), why)
    refuse(who, ["export_limit_kw"], why)
    refuse(flags, ("foresight", "timezone", "slot_minutes", "cycle_life"), why)
    about_homes = {"example", *_ABOUT_HOMES, *_names(SpellingFlags)}
    refuse(inputs, [name for name in _names(InputFlags) if name not in about_homes], why)
    settings = load_settings(flags.config)
    month, name = _closed_month(asked, settings.data_dir, who.community)
    if not (lines := account_month(month, name).lines):
        raise InputError(f"{month.month} has no billed slot of {name}")
    longest_s = max(line.slot.end_s - line.slot.start_s for line in lines)
    calendar = Calendar(zone=ZoneInfo(month.timezone), slot_minutes=longest_s // 60)
    slots = calendar.slots(lines[0].slot.start_s, lines[-1].slot.end_s)
    roll = read_roll(asked.homes, asked.members, inputs, calendar)
    note(roll.homes.account)
    members = roll.members(slots, calendar)
    if roll.span_s[0] > slots.edges_s[1] or roll.span_s[1] < slots.edges_s[-2]:
        covered = " to ".join(str(calendar.date_at(each)) for each in roll.span_s)
        doubts = [f"{asked.homes} covers only {covered}, but the whole month's money is split"]
    else:
        doubts = []
    homes_kw = np.sum([each.net_kw for each in members], axis=0)
    net_kw = booked.metered_kw(lines, slots)
    if (silent := np.isnan(net_kw)).any():
        doubts.append(
            f"the ledger lacks the community's meter in {silent.sum():,} of {len(slots):,} slots: "
            "contribution counts no common generation in those"
        )
        net_kw = np.where(silent, homes_kw, net_kw)
    beyond_kwh = float(np.maximum(net_kw - homes_kw, 0) @ slots.hours)
    if beyond_kwh > _UNEXPLAINED_RATIO * float(np.abs(homes_kw) @ slots.hours):
        doubts.append(
            f"the community's meter took {beyond_kwh:,.0f} kWh more than these homes did: check "
            "that no home is missing, and the unit. That use counts as common to all"
        )
    history = History(
        calendar=calendar,
        slots=slots,
        demand_kw=np.maximum(net_kw, 0),
        generation_kw=np.maximum(-net_kw, 0),
        sources=(roll.homes.account,),
        generated=bool(month.simulated),
    )
    battery = set_up(flags, InputFlags(), None, None).battery
    case = Case(history=history, battery=battery, export_limit_kw=booked.export_limit_kw(lines))
    case = with_warnings(case, [*roll.homes.warnings, *doubts, *roll.doubts(members, slots)])
    today = next((each.strategy for each in settings.to_communities() if each.name == name), None)
    statement = statement_fields(month, name)
    savings_eur = round(statement["savings_eur"] + statement["adjustments_eur"], 2)
    return SplitStudy(
        name=name,
        community=Membership(
            case=case,
            members=members,
            tariff=booked.BookedTariff(lines),
            capacity_kwh=booked.mean_capacity_kwh(lines),
            strategy=asked.strategy or today or "adaptive",
        ),
        savings_eur=savings_eur,
        rent_eur=round(savings_eur - statement["net_gain_eur"], 2),
        month=month.month,
    )


def _closed_month(asked: SplitFlags, data_dir: Path, name: str | None) -> tuple[Month, str]:
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", asked.month or ""):
        raise InputError(f"--month should be written as 2027-01, not {asked.month!r}")
    with using_database(asked.data_dir or data_dir, create=False) as connection:
        month = read_month(connection, asked.month)
    if not month.closed:
        raise InputError(f"{month.month} is still open, so its sums may change: split a closed one")
    if name is None and len(month.communities) == 1:
        return month, month.communities[0]
    if name is None or name not in month.communities:
        had = ", ".join(month.communities) or "none"
        raise InputError(f"--community should name one that had a share in {month.month}: {had}")
    return month, name


def _names(flags: type) -> list[str]:
    return [each.name for each in fields(flags)]
