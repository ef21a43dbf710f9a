"""Dated changes of a community's terms."""

import datetime
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from adapters.settings.base import EurPerKwh, NotNegative, Section
from adapters.settings.tariffs import TariffSettings
from service.domain.site import Change
from service.domain.tariff import DatedTariff, Tariff, with_share_fee

ShareFee = Annotated[EurPerKwh, Field(ge=0)]
_MOST_CHANGES = 200


def day_of(value: Any) -> datetime.date:
    try:
        day = datetime.date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(
            f"should be a day such as 2027-01-01, with no time, not {str(value)!r:.60}"
        ) from None
    if not 1990 <= day.year <= 2200:
        raise ValueError(f"should lie between 1990 and 2200, not in {day.year}")
    return day


class ChangeSettings(Section):
    day: Annotated[datetime.date, BeforeValidator(day_of), Field(alias="from")]
    capacity_kwh: NotNegative | None = None
    rent_eur_per_kwh_year: NotNegative | None = None
    share_fee_eur_per_kwh: ShareFee | None = None
    tariff: TariffSettings | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.model_fields_set == {"day"}:
            raise ValueError(
                "changes nothing: give capacity_kwh, rent_eur_per_kwh_year, "
                "share_fee_eur_per_kwh or tariff"
            )
        return self

    def to_change(self) -> Change:
        rent = self.rent_eur_per_kwh_year
        return Change(day=self.day, capacity_kwh=self.capacity_kwh, rent_eur_per_kwh_year=rent)


def _in_order(changes: tuple[ChangeSettings, ...]) -> tuple[ChangeSettings, ...]:
    days = [each.day for each in changes]
    if twice := next((day for day in days if days.count(day) > 1), None):
        raise ValueError(f"has two changes from {twice}: make them one")
    return tuple(sorted(changes, key=lambda each: each.day))


Changes = Annotated[
    tuple[ChangeSettings, ...], Field(max_length=_MOST_CHANGES), AfterValidator(_in_order)
]


def dated_tariff(
    written: TariffSettings, fee: float, changes: Sequence[ChangeSettings], country: str | None
) -> Tariff:
    """A change replaces the whole tariff, or the share fee, or both."""
    first, later = with_share_fee(written.to_tariff(country), fee), []
    for each in changes:
        if each.tariff or each.share_fee_eur_per_kwh is not None:
            written = each.tariff or written
            fee = fee if each.share_fee_eur_per_kwh is None else each.share_fee_eur_per_kwh
            later.append((each.day, with_share_fee(written.to_tariff(country), fee)))
    return DatedTariff(first=first, later=tuple(later)) if later else first
