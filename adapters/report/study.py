"""What the studies' reports share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from adapters.report import words
from adapters.report.page import KeyFigure, Section, render_page
from service.study.case import Case
from service.study.forecasts import learned_quantities

GENERATED = "These figures come from generated example data, not from measurements."
MARKET_BASIS = "The market's share knows day-ahead prices and needs no other forecast."
_SIMULATED = "These figures come from a demo's ledger, whose battery and meters were simulated."
_MARKET_REPLANS = "plans again when new prices come in, or when stored energy drifts from the plan"
_STRATEGIES = {
    "adaptive": "plans anew in every slot as prices and readings come in",
    "bid": "bids each morning for the next day, on a forecast of its prices, and holds what the "
    "auction takes",
    "greedy": "stores any surplus and covers any shortfall, whatever the price",
    "lp": "holds one cheapest plan a day",
    "lp-l1": "holds one cheapest plan a day, with no needless cycling",
    "lp-l2": "holds one cheapest plan a day, and values energy left at midnight",
    "lp-l1-l2": "holds one cheapest plan a day, with no needless cycling, and values energy left "
    "at midnight",
    "lp-end-50": "holds one cheapest plan a day that ends at least half full",
    "lp-end-100": "holds one cheapest plan a day that ends full",
    "milp": "holds one cheapest plan a day, with no needless cycling, and values energy left "
    "at midnight, always solved with binaries",
    "rolling": "plans the next 24 hours every hour",
}


@dataclass(frozen=True, kw_only=True)
class Report:
    """The terminal shows the lead, the tables that are not folded, the basis and the notes."""

    title: str
    case: Case
    lead: str
    basis: str
    """Which foresight was used."""
    sections: Sequence[Section]
    key_figures: Sequence[KeyFigure] = ()
    assumptions: Sequence[str] = ()
    cautions: Sequence[str] = ()
    notes: Sequence[str] = ()
    """What the figures leave out or take for granted. Every format shows these."""
    needs_supplier: bool = True
    """Whether it promises a community savings, which its supplier has yet to agree to."""
    of_ledger: bool = False
    """A demo's ledger counts as generated, though the demo may have run on real files."""

    @property
    def own_warnings(self) -> list[str]:
        origin = _SIMULATED if self.of_ledger else GENERATED
        return [origin, *self.cautions] if self.case.history.generated else list(self.cautions)

    @property
    def warnings(self) -> list[str]:
        """With those about the inputs, which stderr had as they were read."""
        return [*self.own_warnings, *self.case.history.warnings]

    def to_html(self) -> str:
        dates = self.case.dates
        local = partial(words.in_local_time, zone=self.case.history.calendar.zone)
        bullets = [self.basis, *self.assumptions, *map(local, _assumptions(self.case))]
        supplier = Section(heading="What the supplier must agree to", paragraphs=[words.OWN_METER])
        sections = list(self.sections)
        if self.needs_supplier:
            sections.insert(1, supplier)
        return render_page(
            self.title,
            self.lead,
            [*sections, Section(heading="Assumptions and data", bullets=bullets)],
            subtitle=words.span(dates[0], dates[-1]),
            key_figures=self.key_figures,
            warnings=[_capitalised(local(each)) for each in self.warnings],
            notes=self.notes,
        )


def titled(title: str, community: str) -> str:
    return f"{community}: {title}" if community else _capitalised(title)


def _capitalised(text: str) -> str:
    """A file's name at the start stays as it is."""
    return text[0].upper() + text[1:] if text.split()[0].isalpha() else text


def part_year_caution(case: Case) -> list[str]:
    if case.whole_years:
        return []
    return [
        f"The data covers {words.days(case.days)}, not whole years. Its sums are multiplied by "
        f"{1 / case.years:.4g} to give a year, which ignores the seasons."
    ]


def foresight(case: Case) -> str:
    if not case.on_forecasts:
        return "Foresight is perfect: demand and generation are known in advance."
    return f"Foresight is by forecast: {forecast_origin(case)}."


def forecast_origin(case: Case) -> str:
    learned = learned_quantities(case.history)
    if not learned:
        return "the forecasts came with the data"
    verb = "are" if len(learned) > 1 else "is"
    weather = ", with no weather forecast" if "generation" in learned else ""
    return f"{' and '.join(learned)} {verb} forecast from past readings alone{weather}"


def what_it_does(strategy: str) -> str:
    return _STRATEGIES[strategy]


def what_the_market_does(strategy: str) -> str:
    """In a replay of the whole site."""
    return _MARKET_REPLANS if strategy == "adaptive" else _STRATEGIES[strategy]


def strategies_in_words(names: Iterable[str]) -> list[str]:
    return [f"The strategy {name} {_STRATEGIES[name]}." for name in dict.fromkeys(names)]


def _assumptions(case: Case) -> list[str]:
    battery, calendar = case.battery, case.history.calendar
    curve = "your cycle-life table" if battery.cycle_life.table else "the curve of Xu et al. (2018)"
    limits = {
        "The battery charges at": battery.max_import_kw,
        "The battery discharges at": battery.max_export_kw,
        "The community exports": case.export_limit_kw,
    }
    left_out = "wear" if case.imbalance else "imbalance and wear"
    wear_eur = battery.wear_cost_eur_per_kwh
    wear_cost = (
        f" Plans count {wear_eur:g} EUR for each kWh discharged, but no sum here includes that."
    )
    return [
        f"A share starts empty and has {battery.power_kw / battery.usable_kwh():.3g} kW for each "
        f"kWh. It charges at {words.percent(battery.charge_efficiency)} efficiency and discharges "
        f"at {words.percent(battery.discharge_efficiency)}. It keeps to "
        f"{battery.max_cycles_per_day:g} cycles a day, unless it simply stores every surplus.",
        *(f"{who} {words.size(kw)} kW at most." for who, kw in limits.items() if math.isfinite(kw)),
        f"Money is valued at the tariff and at published day-ahead prices, before {left_out}. "
        "The battery moves no price and misses no bid.",
        f"Wear is from rainflow counting on {curve}. Calendar ageing is not included."
        + (wear_cost if wear_eur else ""),
        f"Slots last {calendar.slot_minutes} minutes; days and times are in {calendar.zone}.",
        *case.history.sources,
    ]
