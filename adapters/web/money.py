"""The ledger's sums as the API's money, rounded as the statements round them."""

import sqlite3
from datetime import date, timedelta

from adapters.store.money import AccountSums, Sums, day_sums, month_sums, months_closed
from adapters.web import models
from service.domain.site import MARKET, OWNER
from service.domain.slots import Calendar


def month_money(connection: sqlite3.Connection, calendar: Calendar, month: str) -> models.Money:
    first = date.fromisoformat(f"{month}-01")
    days = [first + timedelta(days=number) for number in range(31)]
    own = [_day(connection, calendar, day) for day in days if day.month == first.month]
    return _money(connection, month, _period(month_sums(connection, month)), own)


def day_money(connection: sqlite3.Connection, calendar: Calendar, day: date) -> models.Money:
    own = _day(connection, calendar, day)
    return _money(connection, f"{day:%Y-%m}", own.total, [own])


def _money(
    connection: sqlite3.Connection,
    month: str,
    total: models.Period | None,
    days: list[models.DayMoney],
) -> models.Money:
    months = months_closed(connection)
    return models.Money(
        month=month, closed=months.get(month, False), months=list(months), total=total, days=days
    )


def _day(connection: sqlite3.Connection, calendar: Calendar, day: date) -> models.DayMoney:
    span_s = calendar.day_start_s(day), calendar.day_start_s(day + timedelta(days=1))
    return models.DayMoney(date=day, total=_period(day_sums(connection, span_s)))


def _period(sums: Sums) -> models.Period | None:
    if not sums.slots:
        return None
    accounts = dict(sums.accounts)
    market, owner = accounts.pop(MARKET, AccountSums()), accounts.pop(OWNER, AccountSums())
    communities = [_community(name, own) for name, own in accounts.items()]
    charges_eur = (sums.other_fees_eur, sums.contract_eur, sums.peak_eur, sums.fixed_eur)
    gains = {
        "market_profit_eur": _cents(market.bill_without_battery_eur - market.bill_eur),
        "reconciliation_eur": _cents(owner.bill_without_battery_eur - owner.bill_eur),
        "adjustments_eur": _cents(market.adjustments_eur + owner.adjustments_eur),
        "rent_eur": _cents(sum(each.rent_eur for each in communities)),
    }
    costs = {
        "rebate_eur": _cents(sum(each.rebate_eur for each in communities)),
        "imbalance_cost_eur": _cents(market.imbalance_cost_eur),
        "connection_cost_eur": _cents(sum(map(_cents, charges_eur))),
    }
    net_eur = _cents(sum(gains.values()) - sum(costs.values()))
    return models.Period(
        owner=models.OwnerMoney(**gains, **costs, net_gain_eur=net_eur),
        communities=communities,
        battery=_use(sums),
        market=_use(market),
        battery_life_used=sums.life_used,
        booked_slots=sums.slots,
        unknown_slots=sums.unknown_slots,
        doubted_slots=sums.doubted_slots,
    )


def _community(name: str, own: AccountSums) -> models.CommunityMoney:
    without_eur, with_eur = _cents(own.bill_without_battery_eur), _cents(own.bill_eur)
    adjustments_eur, rent_eur = _cents(own.adjustments_eur), _cents(own.rent_eur)
    return models.CommunityMoney(
        name=name,
        bill_without_battery_eur=without_eur,
        bill_eur=with_eur,
        savings_eur=_cents(without_eur - with_eur),
        adjustments_eur=adjustments_eur,
        rent_eur=rent_eur,
        rebate_eur=own.rebate_eur,
        net_gain_eur=_cents(without_eur - with_eur + adjustments_eur - rent_eur + own.rebate_eur),
        share=_use(own),
    )


def _use(sums: Sums | AccountSums) -> models.Use:
    return models.Use(
        charged_kwh=round(sums.charged_kwh, 3),
        discharged_kwh=round(sums.discharged_kwh, 3),
        cycles=round(sums.cycles, 4),
    )


def _cents(value_eur: float) -> float:
    return round(value_eur, 2) + 0.0
