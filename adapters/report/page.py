"""One page: the answer in a sentence, key figures, then sections of text, plots and tables.

Every string is plain text; the template escapes it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


@dataclass(frozen=True, kw_only=True)
class KeyFigure:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class Table:
    """Cells after the text columns align as numbers."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    text_columns: int = 1
    bold_rows: Sequence[int] = ()
    folded: bool = False
    """Show only the title until it is clicked."""


@dataclass(frozen=True, kw_only=True)
class Plot:
    title: str
    figure: dict[str, Any]
    """Plotly's `data` and `layout`, as `adapters.report.plots` builds them."""
    wide: bool = False


@dataclass(frozen=True, kw_only=True)
class Section:
    heading: str
    paragraphs: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    tables: Sequence[Table] = ()
    bullets: Sequence[str] = ()


def render_page(
    title: str,
    lead: str,
    sections: Sequence[Section],
    *,
    subtitle: str = "",
    key_figures: Sequence[KeyFigure] = (),
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> str:
    """The same arguments give the same bytes. A page with no plot carries no script."""
    templates = Environment(
        loader=PackageLoader("adapters.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["unbroken"] = _unbroken
    has_plots = any(section.plots for section in sections)
    return templates.get_template("page.html").render(
        title=title,
        lead=lead,
        sections=sections,
        subtitle=subtitle,
        key_figures=key_figures,
        warnings=warnings,
        notes=notes,
        plotly_script=_plotly_script() if has_plots else "",
    )


def _unbroken(text: str) -> str:
    """No line may end between a number and its unit."""
    return re.sub(r"(?<=\d) (?=%|EUR|kW)", "\u00a0", text)


def _plotly_script() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
