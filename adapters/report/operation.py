"""Plots of how a share ran: its running totals, and its slots."""

from collections.abc import Mapping

import numpy as np

from adapters.report.page import KeyFigure, Plot
from adapters.report.plots import AMBER, BLUE, GREEN, GREY, PALE_GREEN, axis, colour, line, plot
from adapters.report.words import number, percent
from service.domain.series import DAY_S, Floats
from service.study.backtest import Backtest, Outcome
from service.study.bound import Bound
from service.study.case import Case

_WEEK_DAYS = 7
_MAX_DAYS_SHOWN = 56


def life_used(outcome: Outcome, of: str = "the share") -> KeyFigure:
    value, note = percent(outcome.wear.life_used, 2), f"in {number(outcome.cycles, 1)} full cycles"
    return KeyFigure(label=f"Life used of {of}", value=value, note=note)


def cumulative_plots(
    case: Case,
    outcomes: Mapping[str, Outcome],
    *,
    money: str = "savings",
    bound: Bound | None = None,
) -> list[Plot]:
    dates = [day.isoformat() for day in case.dates]
    savings, wear = [], []
    for index, (name, each) in enumerate(outcomes.items()):
        # Strategies often coincide; a dashed one lets the other show through.
        color, dash = colour(index), "dash" if index % 2 else "solid"
        savings.append(line(name, dates, each.savings_by_day_eur.cumsum(), color, dash=dash))
        wear.append(line(name, dates, 100 * each.life_used_by_day.cumsum(), color, dash=dash))
    if bound:
        savings.append(line("bound", dates, bound.savings_by_day_eur.cumsum(), GREY, dash="dot"))
    return [
        plot(f"Cumulative {money}", savings, xaxis=axis(""), yaxis=axis("EUR")),
        plot("Cumulative wear", wear, xaxis=axis(""), yaxis=axis("% of the share's life")),
    ]


def week_plot(case: Case, done: Backtest, *, market: bool = False) -> Plot:
    """Opens on the busiest week, with some weeks on either side to zoom out to."""
    slots, days = case.history.slots, case.history.slots.days()
    moved_kw = np.add.reduceat(np.abs(done.replay.power_kw), [day.start for day in days])
    busiest = int(np.convolve(moved_kw, np.ones(min(_WEEK_DAYS, len(days))), "valid").argmax())
    first = max(0, busiest - (_MAX_DAYS_SHOWN - _WEEK_DAYS) // 2)
    shown = slice(days[first].start, days[first:][:_MAX_DAYS_SHOWN][-1].stop)
    starts_ms = 1000 * slots.local_s[shown]
    ends_ms = starts_ms + 1000 * np.diff(slots[shown].edges_s)
    week_ms = 1000 * int(slots.local_s[days[busiest].start])

    def steps(name: str, values: Floats, color: str, y_axis: str = "y") -> dict[str, object]:
        style = {"color": color, "width": 1.4, "shape": "hv"}
        return line(name, starts_ms.tolist(), values[shown], color, line=style, yaxis=y_axis)

    traces = [steps("Battery (charging is positive)", done.replay.power_kw, GREEN)]
    if not market:
        traces.insert(0, steps("Generation less demand", case.surplus_kw, "#9fb4d0"))
    stored_kwh = done.replay.stored_kwh[shown]
    traces.append(
        line(
            "Stored",
            ends_ms.tolist(),
            stored_kwh,
            BLUE,
            yaxis="y2",
            fill="tozeroy",
            fillcolor=PALE_GREEN,
        )
    )
    prices = case.history.price_eur_per_mwh
    rows = {"yaxis": axis("kW", domain=[0.4, 1]), "yaxis2": axis("kWh", domain=[0, 0.34])}
    if prices is not None:
        traces.append(steps("Day-ahead price", prices, AMBER, "y3"))
        rows = {
            "yaxis": axis("kW", domain=[0.56, 1]),
            "yaxis2": axis("kWh", domain=[0.28, 0.52]),
            "yaxis3": axis("EUR/MWh", domain=[0, 0.24]),
        }
    span_ms = [week_ms, min(week_ms + 1000 * _WEEK_DAYS * DAY_S, int(ends_ms[-1]))]
    return plot(
        "The busiest week (drag to zoom in, double-click to zoom out)",
        traces,
        wide=True,
        height=500,
        hoversubplots="axis",
        xaxis=axis("", type="date", range=span_ms, anchor="free", position=0),
        **rows,
    )
