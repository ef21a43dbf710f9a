"""Who invoices whom. Empty text is what the settings do not say."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Party:
    name: str = ""
    address: str = ""
    vat_id: str = ""


@dataclass(frozen=True, kw_only=True)
class Invoicing:
    owner: Party = field(default_factory=Party)
    iban: str = ""
    vat_percent: float = 0.0
