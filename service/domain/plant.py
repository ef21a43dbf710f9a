"""A community's generators and the weather that drives them."""

from dataclasses import dataclass, field

from service.domain.series import Series


@dataclass(frozen=True, kw_only=True)
class Location:
    latitude_deg: float
    longitude_deg: float


@dataclass(frozen=True, kw_only=True)
class WindTurbine:
    """The defaults are the paper's Enercon E-33."""

    rated_kw: float = 330.0
    hub_height_m: float = 50.0
    roughness_m: float = 0.03
    sigmoid_slope_s_per_m: float = 0.7526
    sigmoid_midpoint_m_per_s: float = 8.424
    cut_out_m_per_s: float | None = 25.0
    power_curve: tuple[tuple[float, float], ...] = ()
    """Pairs of hub speed (m/s) and power (kW), used instead of the sigmoid."""
    cost_eur_per_kw: float = 1200.0
    life_years: float = 20.0

    @property
    def peak_kw(self) -> float:
        return max((power_kw for _, power_kw in self.power_curve), default=self.rated_kw)

    @property
    def curve_fits_rating(self) -> bool:
        """A datasheet's curve often peaks a little above the nameplate."""
        return abs(self.peak_kw - self.rated_kw) <= 0.05 * self.rated_kw


@dataclass(frozen=True, kw_only=True)
class SolarArray:
    peak_kw: float = 100.0
    tilt_deg: float = 35.0
    azimuth_deg: float = 180.0
    """Clockwise from north."""
    losses_percent: float = 14.0
    cost_eur_per_kw: float = 900.0
    life_years: float = 25.0


@dataclass(frozen=True, kw_only=True)
class CommunityProfile:
    """What is known of a community before its meter has said anything."""

    annual_demand_mwh: float = 0.0
    location: Location | None = None
    wind: WindTurbine | None = None
    solar: SolarArray | None = None
    holiday_country: str | None = None
    """ISO 3166 code, such as NL."""

    @property
    def generates(self) -> bool:
        return bool(self.wind or self.solar)


@dataclass(frozen=True, kw_only=True, eq=False)
class Weather:
    """Means over each interval. A quantity that the source lacks is an empty series."""

    wind_m_per_s: Series = field(default_factory=Series.empty)
    wind_height_m: float = 10.0
    irradiance_w_per_m2: Series = field(default_factory=Series.empty)
    """Global, on a horizontal plane."""
    temperature_c: Series = field(default_factory=Series.empty)
