"""Plotly figures as plain dictionaries, in one style."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adapters.report.page import Plot

Trace = dict[str, Any]

GREEN, BLUE, AMBER, GREY = "#0b7a66", "#2f6fb3", "#d9822b", "#5a6b74"
PALE_GREEN = "rgba(11, 122, 102, 0.16)"
_PALETTE = (
    GREEN,
    BLUE,
    AMBER,
    "#8e5bb5",
    "#c8434f",
    "#2aa9c2",
    "#8a8f2a",
    "#d46fa8",
    "#7a5a3c",
    "#17262e",
)
_GRID = "#e8edef"


def colour(index: int) -> str:
    return _PALETTE[index % len(_PALETTE)]


def line(
    name: str, x: Sequence[Any], y: ArrayLike, color: str, *, dash: str = "solid", **more: Any
) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines" if len(x) > 1 else "markers",
        # Plotly reads a name as markup.
        "name": html.escape(name, quote=False),
        "x": list(x),
        "y": np.round(np.asarray(y, dtype=np.float64), 4).tolist(),
        "line": {"color": color, "width": 2, "dash": dash},
        "yhoverformat": ",.2~f",
    } | more


def dot(x: float, y: float, color: str) -> Trace:
    marker = {"size": 11, "color": color, "line": {"color": "#fff", "width": 2}}
    return line("Best", [x], [y], color, marker=marker, showlegend=False, hoverinfo="skip")


def axis(title: str, **more: Any) -> dict[str, Any]:
    style = {"gridcolor": _GRID, "zerolinecolor": "#b8c4c9", "automargin": True}
    return (
        {
            "title": {"text": title, "standoff": 8},
            "exponentformat": "none",
            "separatethousands": True,
        }
        | style
        | more
    )


def plot(title: str, traces: Sequence[Trace], *, wide: bool = False, **layout: Any) -> Plot:
    style = {
        "height": 360,
        "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
        "font": {
            "family": "system-ui, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif",
            "size": 12,
            "color": GREY,
        },
        "showlegend": True,
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.01,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "hovermode": "x unified",
    }
    return Plot(title=title, figure={"data": list(traces), "layout": style | layout}, wide=wide)
