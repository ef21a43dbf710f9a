"""What a community owes for a month: its rent, less a rebate for lost availability, plus VAT."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal
from itertools import accumulate, pairwise

from service.domain.site import Community, Site
from service.operation.records import InvoiceRecord


@dataclass(frozen=True, kw_only=True)
class RentLine:
    """The billable slots of a month in which a community had one capacity at one rate."""

    account: str
    capacity_kwh: float
    rent_eur_per_kwh_year: float | None
    rented_s: float | None
    """Format 1 kept neither of these two."""
    start_s: int
    end_s: int
    slots_s: float
    available_s: float
    rent_eur: float


def drafted(site: Site, community: Community, month: str) -> InvoiceRecord:
    """The parties and rates as the settings have them now, with no amounts."""
    owner, customer = site.invoicing.owner, community.party
    return InvoiceRecord(
        month=month,
        account=community.name,
        reference=f"{'simulated-' * site.simulated}{site.name}-{community.name}-{month}",
        owner_name=owner.name,
        owner_address=owner.address,
        owner_vat_id=owner.vat_id,
        owner_iban=site.invoicing.iban,
        customer_name=customer.name,
        customer_address=customer.address,
        customer_vat_id=customer.vat_id,
        vat_percent=site.invoicing.vat_percent,
        guaranteed_availability_percent=community.guaranteed_availability_percent,
    )


def priced(draft: InvoiceRecord, lines: Sequence[RentLine]) -> InvoiceRecord:
    """Each step works from the one before it as that is printed, so a reader can check it."""
    rent = _exact(round(sum(line.rent_eur for line in lines), 2))
    slots_s = sum(line.slots_s for line in lines)
    available = _cents(100 * sum(line.available_s for line in lines) / slots_s if slots_s else 100)
    short = max(_exact(draft.guaranteed_availability_percent) - available, Decimal(0))
    rebate = _cents(rent * short / 100)
    vat = _cents((rent - rebate) * _exact(draft.vat_percent) / 100)
    return replace(
        draft,
        availability_percent=float(available),
        rent_eur=float(rent),
        rebate_eur=float(rebate),
        vat_eur=float(vat),
        amount_due_eur=float(rent - rebate + vat),
    )


def in_cents(lines: Sequence[RentLine]) -> list[float]:
    """Each line's rent, rounded so that they add up to the rounded total."""
    so_far_eur = accumulate((line.rent_eur for line in lines), initial=0.0)
    return [round(round(b, 2) - round(a, 2), 2) for a, b in pairwise(so_far_eur)]


def _exact(value: float | Decimal) -> Decimal:
    return Decimal(str(value))


def _cents(value: float | Decimal) -> Decimal:
    return _exact(value).quantize(Decimal("0.01"), ROUND_HALF_UP)
