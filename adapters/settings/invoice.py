"""The parties to a lease, as a statement names them."""

from typing import Annotated

from pydantic import AfterValidator, Field

from adapters.settings.base import Percent, Section
from service.domain.parties import Invoicing, Party


def _one_line(text: str) -> str:
    line = ", ".join(part.strip() for part in text.splitlines() if part.strip())
    if not line.isprintable():
        raise ValueError("should hold only printable characters")
    return line


def _not_a_fraction(percent: float) -> float:
    if 0 < percent <= 1:
        raise ValueError(f"is in per cent: write {percent * 100:g}, not {percent:g}")
    return percent


Text = Annotated[str, Field(max_length=300), AfterValidator(_one_line)]
WholePercent = Annotated[Percent, AfterValidator(_not_a_fraction)]


class PartySettings(Section):
    name: Text = ""
    address: Text = ""
    vat_id: Text = ""

    def to_party(self) -> Party:
        return Party(name=self.name, address=self.address, vat_id=self.vat_id)


class InvoiceSettings(PartySettings):
    iban: Text = ""
    vat_percent: WholePercent = 0.0

    def to_invoicing(self) -> Invoicing:
        return Invoicing(owner=self.to_party(), iban=self.iban, vat_percent=self.vat_percent)
