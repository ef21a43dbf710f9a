"""Tariffs as people say them."""

from adapters.report.words import day, rate
from service.domain.tariff import (
    DatedTariff,
    DynamicTariff,
    FlatTariff,
    MarketTariff,
    RetailTariff,
    Tariff,
)
from service.study.case import DefaultTariff


def tariff_name(tariff: Tariff) -> str:
    """A phrase to follow "on"."""
    match tariff:
        case DatedTariff(first=first, later=later):
            days = " and ".join(day(since) for since, _ in later)
            return f"{tariff_name(first)}, which changes on {days}"
        case FlatTariff(buy_eur_per_kwh=buy, sell_eur_per_kwh=sell):
            name = "the default tariff" if isinstance(tariff, DefaultTariff) else "a fixed price"
            return (
                f"{name} of {rate(buy)} EUR/kWh ({rate(sell) if sell else 'nothing'} for exports)"
            )
        case DynamicTariff(export=export):
            return (
                f"a dynamic price ({'nothing for exports' if export == 'none' else 'exports paid'})"
            )
        case MarketTariff():
            return "day-ahead prices"
    return "prices by time of day"


def tariff_in_words(tariff: Tariff) -> str:
    """All of its terms, in sentences."""
    match tariff:
        case MarketTariff():
            return (
                f"The market's share pays fees of {tariff.import_fee_eur_per_mwh:g} EUR/MWh to "
                f"import and {tariff.export_fee_eur_per_mwh:g} to export."
            )
        case DatedTariff(first=first, later=later):
            changes = [f"From {day(since)}: {tariff_in_words(each)}" for since, each in later]
            return " ".join([tariff_in_words(first), *changes])
        case FlatTariff(buy_eur_per_kwh=buy, sell_eur_per_kwh=sell):
            which = "the default tariff" if isinstance(tariff, DefaultTariff) else "a fixed price"
            terms = f"{which} the community buys at {rate(buy)} EUR/kWh and sells at {rate(sell)}"
        case DynamicTariff() if tariff.label.startswith("dynamic:"):
            cap = rate(tariff.export_cap_eur_per_kwh)
            paid = f"{tariff.export_fraction:g} times that, up to {cap}"
            terms = (
                "a dynamic price the community buys at the day-ahead price plus "
                f"{rate(tariff.markup_eur_per_kwh)} EUR/kWh, never below zero, and sells for "
                f"{'nothing' if tariff.export == 'none' else paid}"
            )
        case _:
            terms = f"{tariff_name(tariff)} the community buys and sells as its settings say"
    extras = _extras_in_words(tariff) if isinstance(tariff, RetailTariff) else []
    also = f" It also pays {', and '.join(extras)}." if extras else ""
    return f"On {terms}.{also}"


def _extras_in_words(tariff: RetailTariff) -> list[str]:
    peak, fee = tariff.peak_eur_per_kw_month, tariff.share_fee_eur_per_kwh
    extras = {
        "the surcharges in its settings": tariff.surcharges,
        f"{rate(peak)} EUR for each kW of a month's highest import": peak,
        f"{rate(fee)} EUR for each kWh that the share delivers": fee,
    }
    return [words for words, has in extras.items() if has]
