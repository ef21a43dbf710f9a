"""A community's tariff, as it is written in the settings."""

import datetime
import re
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from adapters.settings.base import EurPerKwh, Fraction, NotNegative, Number, Section
from service.domain.tariff import (
    DynamicTariff,
    ExportRule,
    FlatTariff,
    TariffPeriod,
    TimeOfUseTariff,
)

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_MOST_PERIODS = 100


def _minute_of_day(value: Any) -> int:
    text = value.strftime("%H:%M") if isinstance(value, datetime.time) else str(value)
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)|24:00", text)
    if not match:
        raise ValueError(f'should be a time of day such as "07:00", not {text!r}')
    return int(match[1] or 0) * 60 + int(match[2] or 0)


ClockTime = Annotated[int, BeforeValidator(_minute_of_day)]


class HoursSettings(Section):
    days: Annotated[tuple[Literal[Weekday, "holiday"], ...], Field(min_length=1)] = _WEEKDAYS
    except_holidays: bool = False

    @model_validator(mode="after")
    def _holidays_once(self) -> Self:
        if self.except_holidays and "holiday" in self.days:
            raise ValueError('cannot have both "holiday" among its days and except_holidays')
        return self

    def _days(self, country: str | None) -> dict[str, Any]:
        on_holidays = "holiday" in self.days or (False if self.except_holidays else None)
        return {
            "weekdays": frozenset(n for n, day in enumerate(_WEEKDAYS) if day in self.days),
            "on_holidays": on_holidays,
            "holiday_country": None if on_holidays is None else country,
        }


class PeriodSettings(HoursSettings):
    start: ClockTime
    end: ClockTime
    buy_eur_per_kwh: EurPerKwh
    sell_eur_per_kwh: EurPerKwh | None = None

    def to_period(self, usual_sell_eur_per_kwh: float, country: str | None) -> TariffPeriod:
        sell = self.sell_eur_per_kwh
        return TariffPeriod(
            start_minute=self.start,
            end_minute=self.end,
            buy_eur_per_kwh=self.buy_eur_per_kwh,
            sell_eur_per_kwh=usual_sell_eur_per_kwh if sell is None else sell,
            **self._days(country),
        )


class SurchargeSettings(PeriodSettings):
    start: ClockTime = 0
    end: ClockTime = 0
    buy_eur_per_kwh: EurPerKwh = 0.0

    @model_validator(mode="after")
    def _charges_something(self) -> Self:
        if not self.model_fields_set & {"buy_eur_per_kwh", "sell_eur_per_kwh"}:
            raise ValueError("needs buy_eur_per_kwh or sell_eur_per_kwh")
        return self


class RetailSettings(Section):
    surcharges: Annotated[tuple[SurchargeSettings, ...], Field(max_length=_MOST_PERIODS)] = ()
    peak_eur_per_kw_month: Annotated[NotNegative, Field(le=1000)] = 0.0

    @property
    def follows_holidays(self) -> bool:
        hours = (*self.surcharges, *getattr(self, "periods", ()))
        return any(each.except_holidays or "holiday" in each.days for each in hours)

    def _fields(self, country: str | None) -> dict[str, Any]:
        surcharges = tuple(each.to_period(0.0, country) for each in self.surcharges)
        return self.model_dump(exclude={"kind", "periods"}) | {"surcharges": surcharges}


class FlatSettings(RetailSettings):
    kind: Literal["flat"]
    buy_eur_per_kwh: EurPerKwh
    sell_eur_per_kwh: EurPerKwh = 0.0

    def to_tariff(self, holiday_country: str | None) -> FlatTariff:
        return FlatTariff(**self._fields(holiday_country))


class TimeOfUseSettings(RetailSettings):
    kind: Literal["time-of-use"]
    buy_eur_per_kwh: EurPerKwh
    sell_eur_per_kwh: EurPerKwh = 0.0
    periods: Annotated[tuple[PeriodSettings, ...], Field(min_length=1)]

    def to_tariff(self, holiday_country: str | None) -> TimeOfUseTariff:
        fields = self._fields(holiday_country)
        buy, sell = fields.pop("buy_eur_per_kwh"), fields.pop("sell_eur_per_kwh")
        base = FlatTariff(buy_eur_per_kwh=buy, sell_eur_per_kwh=sell)
        periods = (each.to_period(sell, holiday_country) for each in self.periods)
        return TimeOfUseTariff(base=base, periods=tuple(periods), **fields)


class DynamicSettings(RetailSettings):
    kind: Literal["dynamic"]
    markup_eur_per_kwh: EurPerKwh = DynamicTariff.markup_eur_per_kwh
    tax_factor: Annotated[Number, Field(gt=0, le=3)] = DynamicTariff.tax_factor
    floor_eur_per_kwh: EurPerKwh = DynamicTariff.floor_eur_per_kwh
    export: ExportRule = DynamicTariff.export
    export_fraction: Fraction = DynamicTariff.export_fraction
    export_cap_eur_per_kwh: EurPerKwh = DynamicTariff.export_cap_eur_per_kwh
    export_fee_eur_per_kwh: EurPerKwh = DynamicTariff.export_fee_eur_per_kwh
    sell_eur_per_kwh: EurPerKwh = DynamicTariff.sell_eur_per_kwh

    def to_tariff(self, holiday_country: str | None) -> DynamicTariff:
        return DynamicTariff(**self._fields(holiday_country))


TariffSettings = Annotated[
    FlatSettings | TimeOfUseSettings | DynamicSettings, Field(discriminator="kind")
]
