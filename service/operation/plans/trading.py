"""What the market share has bid and traded: from the bid, through the auction, to the position."""

from dataclasses import dataclass
from datetime import date, timedelta

from service.domain.auction import AUCTION, Bid, closes_s
from service.domain.grid_charges import QUARTER_S
from service.domain.plan import Plan
from service.domain.series import DAY_S, Series, iso
from service.domain.site import Site
from service.domain.strategy_names import BID, POSITION_STRATEGIES
from service.operation.commands import remembered, untimely
from service.operation.events import PRICES_BACK_DAYS, Now, PositionCommand
from service.operation.plans.bids import NO_BID_OUT, NO_PRICES, Bids
from service.operation.plans.position import HeldDay, Position, Promise, as_plan
from service.operation.plans.trades import PositionAnswer, Worth, objection
from service.operation.records import PositionRecord
from service.operation.saved import SavedPlans

_RETRY_S = 60.0
_ECHO_WITHIN_S = 30.0


@dataclass(frozen=True)
class TradingNews:
    """A sentence for the log. What is `unwanted` can come many times a second."""

    text: str
    unwanted: bool = False


@dataclass(frozen=True, kw_only=True)
class Traded:
    """The empty one is that of a site that has nothing to do with positions."""

    bid: Bid | None = None
    bid_is_out: bool = False
    no_bid: str | None = None
    """Why tomorrow's bid is not out, once it should be."""
    days: tuple[HeldDay, ...] = ()
    promises: list[Promise] | None = None
    """What steers the market share. None if it holds no position."""
    answer: PositionAnswer | None = None

    def position_kw(self, now_s: float) -> float | None:
        """What is settled at this moment."""
        for each in self.days:
            if each.start_s <= now_s < each.end_s:
                return each.power_kw[int(now_s - each.start_s) // QUARTER_S]
        return next((kw for s, end_s, kw in self.promises or () if s <= now_s < end_s), None)


class Trading:
    def __init__(
        self, site: Site, saved: SavedPlans, now_s: float, *, was_live: bool, booked_until_s: int
    ) -> None:
        self._site, self._bids_daily = site, site.market.strategy == BID
        self.holds_position = holds = site.market.strategy in POSITION_STRATEGIES
        self._bids = Bids(site.market.bidding, saved.bids)
        days = [HeldDay(*each) for each in saved.days]
        days = [each for each in days if self._bids_daily or each.reason != NO_BID_OUT]
        self.position = Position(saved.position if holds and was_live else [], days, booked_until_s)
        # What was traded outlasts a spell of watching, or of another strategy.
        self.position.fill(
            [p for day in days for p in day.promises()], max(_next_quarter_s(now_s), booked_until_s)
        )
        self._seen_ids, self._newest_issued_s = saved.seen_ids, saved.newest_issued_s
        self._answer = PositionAnswer.restored(saved.last_answer) if saved.last_answer else None
        self._hindrance: str | None = "Stackwatt has only just started"
        self._failure: str | None = None
        self._retry_steady_s = 0.0
        self._decided_on: object = None
        self._plan: tuple[object, Plan] | None = None
        self._records: list[PositionRecord] = []
        self._news: list[TradingNews] = []

    def saved(self) -> SavedPlans:
        return SavedPlans(
            position=self.position.promises,
            days=[
                (each.start_s, each.power_kw, each.source, each.reason, each.plan)
                for each in self.position.days.values()
            ],
            bids=self._bids.saved(),
            last_answer=self._answer.saved() if self._answer else None,
            seen_ids=self._seen_ids,
            newest_issued_s=self._newest_issued_s,
        )

    def at(self, now_s: float) -> Traded:
        if not self.holds_position:
            return Traded(answer=self._answer)
        bid = self._bids.shown(now_s)
        return Traded(
            bid=bid,
            bid_is_out=bool(bid and bid.day in self._bids.out_s),
            no_bid=self._no_bid(now_s),
            days=tuple(self.position.days.values()),
            promises=self.position.promises,
            answer=self._answer,
        )

    def take_effects(self) -> tuple[list[PositionRecord], list[TradingNews]]:
        effects = self._records, self._news
        self._records, self._news = [], []
        return effects

    def plan(self, now_s: float) -> Plan | None:
        """The position from now on. It needs no solver and no price, so neither can fail it."""
        promises = self.position.promises
        if self._plan and self._plan[0] is promises:
            edges_s = self._plan[1].slots.edges_s
            if edges_s[0] <= now_s < edges_s[-1]:
                return self._plan[1]
        end_s = promises[-1][1] if promises else 0
        if self._bids_daily:
            end_s = max(end_s, AUCTION.day_end_s(now_s))
        if not self.holds_position or end_s <= now_s:
            return None
        # A clock that is years behind must not make a plan of years.
        end_s = min(end_s, AUCTION.day_end_s(now_s, days_ahead=2))
        self._plan = promises, as_plan(self.position.held_kw(now_s), int(now_s), end_s)
        return self._plan[1]

    def settle(self, start_s: int, end_s: int) -> float | None:
        """The kWh of a slot's position, as it is booked. None if it had none."""
        records = self.position.settle(start_s, end_s, or_nothing=self._bids_daily)
        self._records += records
        for day, held in self.position.days.items():
            may_be_priced = held.reason == NO_PRICES
            if held.end_s + may_be_priced * PRICES_BACK_DAYS * DAY_S <= end_s:
                self.position.drop(day)
                self._bids.forget(day)
        return sum(each.position_kwh for each in records) if records else None

    # The bid.

    def bid_due(self, now: Now) -> date | None:
        if self._hindrance or now.steady_s < self._retry_steady_s:
            return None
        day = self._wanted_day(now.wall_s)
        return None if day in self._bids.made else day

    def take_bid(self, bid: Bid | None, failure: str, now: Now) -> None:
        if bid is None:
            self._failure, self._retry_steady_s = failure, now.steady_s + _RETRY_S
        elif bid.day == self._wanted_day(now.wall_s):
            self._bids.made[bid.day], self._failure = bid, None
            plans = f"{len(bid.plans)} plans" if len(bid.plans) > 1 else "one plan"
            self._tell(f"Made the bid for {bid.day}, with {plans}.")

    def note_bid_out(self, day: date, now_s: float) -> None:
        if self._bids.note_out(day, now_s):
            self._tell(f"The bid for {day} is out. Its auction closes at {iso(closes_s(day))}.")

    # The position.

    def advance(self, now_s: float, prices: Series, hindrance: str | None) -> None:
        """Hold what each auction that has closed has left.

        `hindrance` is why no bid can be made now, if there is a reason.
        """
        self._hindrance, basis = hindrance, (now_s // QUARTER_S, prices)
        if basis == self._decided_on or not self.holds_position:
            return
        self._decided_on, before, today = basis, self.position.days, AUCTION.date_at(now_s)
        self._retry_steady_s = 0.0
        daily = [today, today + timedelta(days=1)] if self._bids_daily else []
        for day in sorted({*daily, *self._bids.made, *before}):
            held = before.get(day)
            if held and held.source == "confirmed":
                continue
            outcome = self._bids.outcome(day, prices)
            if now_s < closes_s(day):
                if held:  # The clock has stepped back.
                    self.position.drop(day)
            elif outcome != held and not self._is_left_to_lp(outcome):
                self._hold(outcome, int(now_s), prices)

    def receive(self, command: PositionCommand, now_s: float, prices: Series) -> bool:
        """Judge a trader's position. Returns whether it was accepted."""
        if command.id in self._seen_ids:
            self._tell(f"Position {command.id} came again, and is ignored.", unwanted=True)
            return False
        self._seen_ids = remembered(self._seen_ids, command.id)
        why = untimely(command.issued_s, newest_issued_s=self._newest_issued_s, now_s=now_s)
        if why := why or objection(command, self._site, now_s):
            self.refuse(command.id, why, now_s, command.start_s)
            return False
        held = HeldDay(command.start_s, command.power_kw, "confirmed", f"sent as {command.id}")
        from_s = max(_next_quarter_s(now_s), held.start_s)
        worth = self._hold(held, from_s, prices)
        self._newest_issued_s, steers_s = command.issued_s, from_s if from_s < held.end_s else None
        self._answer = PositionAnswer(
            now_s, command.id, True, "accepted", held.start_s, steers_s, worth
        )
        return True

    def refuse(
        self, command_id: str | None, why: str, now_s: float, start_s: int | None = None
    ) -> None:
        self._answer = PositionAnswer(now_s, command_id, False, why, start_s)
        self._tell(f"Refused position {command_id or 'with no id'}: {why}.", unwanted=True)

    def _hold(self, held: HeldDay, steers_from_s: int, prices: Series) -> Worth:
        self.position.hold(held, steers_from_s)
        self._records += held.records()
        worth = Worth.of(held.start_s, held.power_kw, prices)
        if held.source == "none":
            self._tell(f"The position for {held.day} is 0: {held.reason}.")
        else:
            doubt = f" But {worth.warning}." if worth.warning else ""
            self._tell(
                f"The position for {held.day} is {held.source} ({held.reason}). "
                f"It {worth.in_words()}.{doubt}"
            )
        return worth

    def _is_left_to_lp(self, outcome: HeldDay) -> bool:
        """Across a change of strategy, a day with no bid has the position that `lp` fixes."""
        if outcome.reason != NO_BID_OUT:
            return False
        return not self._bids_daily or (
            outcome.day not in self.position.days
            and any(outcome.start_s <= s < outcome.end_s for s, _, _ in self.position.promises)
        )

    def _wanted_day(self, now_s: float) -> date | None:
        """A day that a trader has traded already needs no bid."""
        day = self._bids.open_day(now_s) if self._bids_daily else None
        return None if day in self.position.days else day

    def _no_bid(self, now_s: float) -> str | None:
        day = self._wanted_day(now_s)
        if day is None or day in self._bids.out_s:
            return None
        why = self._hindrance or self._failure
        if bid := self._bids.made.get(day):
            if now_s - bid.made_s < _ECHO_WITHIN_S:
                return None
            why = "the broker has not passed it back: the daemon must write and read its topic"
        return why and f"No bid is out for {day}: {why.rstrip('.')}."

    def _tell(self, text: str, *, unwanted: bool = False) -> None:
        self._news.append(TradingNews(text, unwanted))


def _next_quarter_s(now_s: float) -> int:
    return -AUCTION.slot_start_s(-now_s)
