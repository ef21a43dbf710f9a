"""Asks for plans when they are due, takes them in, and keeps the combined schedule."""

from service.domain.site import MARKET
from service.operation.events import Now
from service.operation.ledger.books import BATTERY
from service.operation.ledger.standing import Standing
from service.operation.plans.planner import PlanRequest, PlansMade, ShareRequest
from service.operation.plans.schedule import Schedule, ScheduleSlot, combine
from service.operation.situation import Situation


class Scheduler:
    def __init__(self, situation: Situation) -> None:
        self.schedule: Schedule | None = None
        self.history_version = 0
        self._situation = situation
        self._plans_changed = False
        self._holds_position = situation.site.market.strategy == "lp"
        books = situation.state.books
        if not self._holds_position or books.live_since_s is None:
            books.position.promises.clear()

    def request(self, now: Now) -> PlanRequest | None:
        situation = self._situation
        if overdue := situation.desk.overdue(now):
            self.receive(overdue, now)
        accounts = situation.standing(now.wall_s) if situation.desk.may_be_due(now) else None
        names = situation.desk.due(now, accounts.stored_kwh) if accounts else []
        if not accounts or not names:
            return None
        return PlanRequest(
            number=situation.desk.sent(names, now),
            start_s=int(now.wall_s),
            prices=situation.conditions.prices,
            shares={name: self._share_request(name, accounts, now) for name in names},
        )

    def receive(self, made: PlansMade, now: Now) -> None:
        situation = self._situation
        accounts = situation.standing(now.wall_s)
        if accounts is None:
            return
        states = {name: self._share_request(name, accounts, now) for name in made.failures}
        if not situation.desk.receive(made, now, states):
            return
        self._plans_changed = True
        situation.conditions.solve_s = made.solve_s
        situation.state.solve_failures += len(made.failures)
        if self._holds_position and (market := made.plans.get(MARKET)):
            situation.state.books.position.extend(market.plan, now.wall_s)

    def refresh(
        self, now: Now, accounts: Standing | None, *, clock_trusted: bool
    ) -> Schedule | None:
        """The schedule, if it has changed: with each new plan, and as each slot falls away."""
        situation = self._situation
        site, schedule = situation.site, self.schedule
        start_s = site.calendar.slot_start_s(now.wall_s)
        current = schedule is None or site.calendar.slot_start_s(schedule.made_s) == start_s
        if accounts is None or (current and not self._plans_changed):
            return None
        self._plans_changed = False
        self.schedule = combine(
            site,
            situation.desk.plans_in_force(now.wall_s),
            situation.conditions.prices,
            start_s=int(now.wall_s),
            health=situation.state.books.health,
            battery_kwh=sum(accounts.stored_kwh.values()),
            stored_kwh={name: situation.share(name, accounts)[1] for name in situation.storages},
            throughput_today_kwh=accounts.throughput_today_kwh[BATTERY],
        )
        # A slot that only a wild clock has reached would stay open for good.
        if self.schedule.slots and clock_trusted:
            self._note_expected(self.schedule.slots[0], start_s, now)
        return self.schedule

    def _note_expected(self, slot: ScheduleSlot, start_s: int, now: Now) -> None:
        situation = self._situation
        situation.ledger.open_slot(start_s, situation.conditions.prices).planned_kw = slot.power_kw
        for name, meter in situation.meters.items():
            found = situation.desk.in_force(name, now.wall_s)
            if found and not found[0].forecast_missing:
                meter.note_forecast(start_s, slot.shares[name].forecast_surplus_kw)

    def _share_request(self, name: str, accounts: Standing, now: Now) -> ShareRequest:
        situation = self._situation
        storage, stored_kwh = situation.share(name, accounts)
        used_kwh = accounts.throughput_today_kwh[name]
        if name == MARKET:
            return ShareRequest(
                storage=storage,
                stored_kwh=stored_kwh,
                throughput_today_kwh=used_kwh,
                held_kw=situation.state.books.position.held_kw(now.wall_s),
            )
        start_s = situation.site.calendar.slot_start_s(now.wall_s)
        history, past_forecast_kw = situation.meters[name].history_until(start_s)
        return ShareRequest(
            storage=storage,
            stored_kwh=stored_kwh,
            throughput_today_kwh=used_kwh,
            held_kw=situation.desk.held_kw(name, now.wall_s, stored_kwh),
            history=history,
            past_forecast_kw=past_forecast_kw,
            weather=situation.conditions.weather.get(name),
            history_version=self.history_version,
        )
