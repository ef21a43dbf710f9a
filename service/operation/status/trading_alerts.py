"""The sentences of the alerts about bids and positions. Each is None while all is well."""

from service.domain.auction import closes_s
from service.domain.series import HOUR_S, iso
from service.domain.site import Site
from service.operation.plans.bids import NO_PRICES
from service.operation.plans.schedule import Schedule
from service.operation.plans.trading import Traded
from service.operation.plans.upkeep import TRACKING_SLACK

_PRICES_WITHIN_S = 3 * HOUR_S


def no_position(traded: Traded, now_s: float) -> str | None:
    """With no bid out nothing was traded, and that is no news once the day has begun."""
    days = [
        each
        for each in traded.days
        if each.source == "none"
        and (
            closes_s(each.day) + _PRICES_WITHIN_S <= now_s < each.end_s
            if each.reason == NO_PRICES
            else now_s < each.start_s
        )
    ]
    return " ".join(f"The position for {each.day} is 0: {each.reason}." for each in days) or None


def unconfirmed(site: Site, traded: Traded, now_s: float) -> str | None:
    days = [
        str(each.day) for each in traded.days if each.source == "assumed" and now_s < each.end_s
    ]
    if not (days and site.market.confirm_positions):
        return None
    return f"The position for {' and '.join(days)} is only assumed: send what was really traded."


def out_of_reach(site: Site, traded: Traded, schedule: Schedule | None) -> str | None:
    if not (traded.days and schedule):
        return None
    short = [slot for slot in schedule.slots if slot.undelivered_kwh]
    short_kwh = sum(slot.undelivered_kwh for slot in short)
    if short_kwh <= TRACKING_SLACK * site.battery.usable_kwh():
        return None
    worst = max(short, key=lambda slot: slot.undelivered_kwh)
    return (
        f"The battery cannot deliver {short_kwh:,.0f} kWh of the position; the worst slot "
        f"starts at {iso(worst.start_s)}. It follows as far as it safely can."
    )
