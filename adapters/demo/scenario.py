"""A site with the history that it is to live through."""

from collections.abc import Mapping
from dataclasses import dataclass

from adapters.settings.model import Settings
from service.domain.history import History
from service.domain.series import Series
from service.domain.site import Site
from service.ports import Forecaster


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    settings: Settings
    site: Site
    start_s: int
    end_s: int
    prices: Series
    histories: Mapping[str, History]
    """What each community's meter will measure."""
    forecasters: Mapping[str, Forecaster]
    """A community without one learns from its own meter."""
    generated: bool
