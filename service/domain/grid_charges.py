"""What the battery's grid connection costs, besides the fees on energy."""

from dataclasses import dataclass

QUARTER_S = 900
"""The grid operator meters by the quarter-hour."""


@dataclass(frozen=True, kw_only=True)
class GridCharges:
    contract_eur_per_kw_year: float = 0.0
    """On the import limit."""
    peak_eur_per_kw_month: float = 0.0
    """On each month's highest quarter-hour of import."""
    fixed_eur_per_year: float = 0.0

    def __bool__(self) -> bool:
        return self != GridCharges()

    def contract_eur_per_year(self, max_import_kw: float) -> float:
        # An unlimited connection has no contract, and 0 times infinity is not 0.
        return self.contract_eur_per_kw_year and self.contract_eur_per_kw_year * max_import_kw
