"""What the grid connection costs, slot by slot."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from service.domain.grid_charges import QUARTER_S
from service.domain.series import HOUR_S
from service.domain.site import Site
from service.domain.tariff import MarketTariff
from service.operation.records import QuarterRecord, SlotRecord


@dataclass(frozen=True)
class ConnectionTerms:
    contract_eur_per_year: float
    fixed_eur_per_year: float
    peak_eur_per_kw_month: float
    import_fee_eur_per_mwh: float
    export_fee_eur_per_mwh: float

    @classmethod
    def of(cls, site: Site) -> "ConnectionTerms":
        charges, fees = site.battery.grid_charges, site.market.tariff
        return cls(
            charges.contract_eur_per_year(site.battery.max_import_kw),
            charges.fixed_eur_per_year,
            charges.peak_eur_per_kw_month,
            fees.import_fee_eur_per_mwh,
            fees.export_fee_eur_per_mwh,
        )

    @property
    def tariff(self) -> MarketTariff:
        return MarketTariff(
            import_fee_eur_per_mwh=self.import_fee_eur_per_mwh,
            export_fee_eur_per_mwh=self.export_fee_eur_per_mwh,
        )

    def fees_eur(self, quarters: Iterable[QuarterRecord]) -> float:
        """On the net flow of each quarter-hour."""
        into, out_of = self.import_fee_eur_per_mwh, self.export_fee_eur_per_mwh
        return sum(max(q.net_kwh, 0) * into + max(-q.net_kwh, 0) * out_of for q in quarters) / 1000


@dataclass(frozen=True)
class Peak:
    """A month's highest quarter-hour of import so far, and how much of it has been charged."""

    month: str = ""
    import_kw: float = 0.0
    charged_kw: float = 0.0


def charged(
    record: SlotRecord,
    terms: ConnectionTerms,
    peak: Peak,
    *,
    quarters: Sequence[QuarterRecord],
    billed_fees_eur: float,
    years: float,
) -> tuple[SlotRecord, Peak]:
    """The slot with its charges, and the month's peak after it.

    `quarters` are the whole battery's, and `years` is how long the slot was live.
    """
    before = peak if peak.month == record.month else Peak(record.month)
    peak, highest_kw = before, max(map(_import_kw, quarters), default=0.0)
    if record.billable:
        import_kw = max(before.import_kw, highest_kw)
        # A rate that is first set in mid-month is due on the peak that the month already has.
        charged_kw = import_kw if terms.peak_eur_per_kw_month else before.charged_kw
        peak = Peak(record.month, import_kw, charged_kw)
    return replace(
        record,
        peak_import_kw=highest_kw,
        other_fees_eur=terms.fees_eur(quarters) - billed_fees_eur if record.billable else 0.0,
        contract_eur=terms.contract_eur_per_year * years,
        peak_eur=terms.peak_eur_per_kw_month * (peak.charged_kw - before.charged_kw),
        fixed_eur=terms.fixed_eur_per_year * years,
    ), peak


def _import_kw(quarter: QuarterRecord) -> float:
    # A quarter-hour that a clock step has lengthened holds more energy, but no more power.
    return (quarter.charged_kwh or 0.0) * HOUR_S / max(quarter.telemetry_s, QUARTER_S)
