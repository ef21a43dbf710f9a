"""A community's tariff, as it is written in the settings."""

import datetime
import re
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field

from adapters.settings.base import EurPerKwh, Fraction, Number, Section
from service.domain.tariff import (
    DynamicTariff,
    ExportRule,
    FlatTariff,
    TariffPeriod,
    TimeOfUseTariff,
)

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


def _minute_of_day(value: Any) -> int:
    text = value.strftime("%H:%M") if isinstance(value, datetime.time) else str(value)
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)|24:00", text)
    if not match:
        raise ValueError(f'should be a time of day such as "07:00", not {text!r}')
    return int(match[1] or 0) * 60 + int(match[2] or 0)


ClockTime = Annotated[int, BeforeValidator(_minute_of_day)]


class FlatSettings(Section):
    kind: Literal["flat"]
    buy_eur_per_kwh: EurPerKwh
    sell_eur_per_kwh: EurPerKwh = 0.0

    def to_tariff(self) -> FlatTariff:
        return FlatTariff(**self.model_dump(exclude={"kind"}))


class PeriodSettings(Section):
    start: ClockTime
    end: ClockTime
    days: Annotated[tuple[Weekday, ...], Field(min_length=1)] = _WEEKDAYS
    buy_eur_per_kwh: EurPerKwh
    sell_eur_per_kwh: EurPerKwh | None = None


class TimeOfUseSettings(Section):
    kind: Literal["time-of-use"]
    buy_eur_per_kwh: EurPerKwh
    sell_eur_per_kwh: EurPerKwh = 0.0
    periods: Annotated[tuple[PeriodSettings, ...], Field(min_length=1)]

    def to_tariff(self) -> TimeOfUseTariff:
        base = FlatTariff(**self.model_dump(exclude={"kind", "periods"}))
        return TimeOfUseTariff(base=base, periods=tuple(map(self._period, self.periods)))

    def _period(self, period: PeriodSettings) -> TariffPeriod:
        sell = period.sell_eur_per_kwh
        return TariffPeriod(
            start_minute=period.start,
            end_minute=period.end,
            weekdays=frozenset(map(_WEEKDAYS.index, period.days)),
            buy_eur_per_kwh=period.buy_eur_per_kwh,
            sell_eur_per_kwh=self.sell_eur_per_kwh if sell is None else sell,
        )


class DynamicSettings(Section):
    kind: Literal["dynamic"]
    markup_eur_per_kwh: EurPerKwh = DynamicTariff.markup_eur_per_kwh
    tax_factor: Annotated[Number, Field(gt=0, le=3)] = DynamicTariff.tax_factor
    floor_eur_per_kwh: EurPerKwh = DynamicTariff.floor_eur_per_kwh
    export: ExportRule = DynamicTariff.export
    export_fraction: Fraction = DynamicTariff.export_fraction
    export_cap_eur_per_kwh: EurPerKwh = DynamicTariff.export_cap_eur_per_kwh
    export_fee_eur_per_kwh: EurPerKwh = DynamicTariff.export_fee_eur_per_kwh
    sell_eur_per_kwh: EurPerKwh = DynamicTariff.sell_eur_per_kwh

    def to_tariff(self) -> DynamicTariff:
        return DynamicTariff(**self.model_dump(exclude={"kind"}))


TariffSettings = Annotated[
    FlatSettings | TimeOfUseSettings | DynamicSettings, Field(discriminator="kind")
]
