"""What the sizing report says about where its lowest rents came from."""

from collections.abc import Iterator, Sequence

from adapters.report.study import what_the_market_does
from adapters.report.tariffs import tariff_in_words, tariff_name
from adapters.report.words import POOLED_CONTRACT, eur, kwh, percent
from service.study.advice import Advice
from service.study.case import Case
from service.study.rent import MarketValue, SiteValue, Value

_OTHER_ROUND_TRIP = 0.02
_MAY_POOL = "--pooled may lower the rent: it lets the market use the share while it stands idle."


def labelled(one: Advice, advice: Sequence[Advice]) -> str:
    """The tariff, and the lease where both are shown."""
    label = tariff_name(one.sizing.tariff)
    if not any(each.sizing.pooled for each in advice):
        return label
    return f"{label}, {'pooled' if one.sizing.pooled else 'walled'}"


def rent_notes(case: Case, advice: Sequence[Advice]) -> list[str]:
    value, notes = advice[-1].value, []
    if isinstance(value, SiteValue):
        which = "pooled " if isinstance(advice[0].value, MarketValue) else ""
        method = (
            f"The lowest {which}rent is the difference of two replays of the whole site, without "
            f"the community and with it. The market {what_the_market_does(value.market.strategy)}"
            ", at the battery's own efficiencies."
        )
        if isinstance(walled := advice[0].value, MarketValue):
            method += (
                " The walled rent comes from a simpler method, by which trading earns "
                f"{eur(walled.unrented.profit_eur_per_year)} a year, so a little of the difference "
                "between the two rents is not due to pooling."
            )
        if any(one.min_rent_interpolated for each in advice for one in each.sizing.offers):
            method += " The best share is replayed, and most other capacities are interpolated."
        if not case.on_forecasts:
            method += (
                " Here the market knows the community's flows in advance. On forecasts the owner "
                "usually gives up more, so leave out --foresight perfect before you sign."
            )
        if advice[-1].co_sizing:
            method += (
                " Every amount of generation is priced by the rents of one that came out best."
            )
        notes.append(method)
    unrented = value.unrented
    trading = f"With no share rented, trading earns {eur(unrented.profit_eur_per_year)} a year"
    if case.battery.grid_charges:
        trading += f", and the connection costs {eur(unrented.charges_eur_per_year)}."
    else:
        trading += ", before the grid operator's charges for the connection."
    return [*notes, trading, POOLED_CONTRACT if value.pooled else _MAY_POOL]


def rent_assumptions(value: Value) -> list[str]:
    if isinstance(value, SiteValue):
        return [tariff_in_words(value.market.tariff)]
    return [
        f"Trading {kwh(value.tradable_kwh)} day by day, at a round-trip efficiency of "
        f"{percent(value.round_trip_efficiency)}, earns {eur(value.unrented.profit_eur_per_year)} "
        "a year. Walled, with no limit and no fee, each kWh is worth the same."
    ]


def rent_cautions(case: Case, value: Value) -> Iterator[str]:
    battery = case.battery
    own = battery.charge_efficiency * battery.discharge_efficiency
    if isinstance(value, MarketValue):
        if abs(own - value.round_trip_efficiency) > _OTHER_ROUND_TRIP:
            yield (
                f"The battery's round trip is {own:.3g}, but the lowest rent assumes "
                f"{value.round_trip_efficiency:g}: see --market-round-trip-efficiency."
            )
    elif value.tradable_kwh < battery.usable_kwh():
        yield (
            "The other communities' shares are taken off the battery, but their flows are not "
            "replayed. Check the deal with `backtest site`, with the files of all."
        )
