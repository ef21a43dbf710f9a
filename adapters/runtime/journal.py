"""Tells the log what a person would want to know, without flooding it."""

import logging
from collections.abc import Callable, Mapping

from adapters.logs import Throttle
from service.domain.series import iso
from service.operation.events import Now
from service.operation.operator import Effects
from service.operation.records import Entry, OverrideRecord
from service.operation.setpoint import Setpoint
from service.operation.status.alerts import Alert

log = logging.getLogger(__name__)

_SETTLING_S = 5.0
"""At the start nothing has arrived yet, which is no news."""


class Journal:
    def __init__(self, clock: Callable[[], Now], *, read_only: bool) -> None:
        self._clock = clock
        self._started_s = clock().steady_s
        self._prefix = "Read-only, not sent. " if read_only else ""
        self._throttle = Throttle(lambda: clock().steady_s)
        self._alerts: dict[Alert, str] = {}
        self._setpoint: Setpoint | None = None

    def note(self, effects: Effects, alerts: Mapping[Alert, str]) -> None:
        if effects.setpoint:
            self._note_setpoint(effects.setpoint)
        for rejected in effects.rejections:
            if self._throttle.allows((rejected.source, rejected.reason)):
                log.warning(
                    "Ignored a message on %s (%s). More like it are only counted.",
                    rejected.source,
                    rejected.detail,
                )
        for news in effects.news:
            if not news.unwanted:
                log.info("%s", news.text)
            elif self._throttle.allows(news.text[:8]):
                log.warning("%s", news.text)
        for record in effects.records:
            if isinstance(record, OverrideRecord):
                until = (
                    f" until {iso(record.until_s)}" if record.accepted and record.until_s else ""
                )
                if record.accepted or self._throttle.allows("override refused"):
                    log.warning(
                        "Override %s (%s%s): %s.", record.id, record.mode, until, record.reason
                    )
            elif (
                isinstance(record, Entry)
                and record.note
                and self._throttle.allows(record.note[:24])
            ):
                log.info("Ledger: %s.", record.note)
        if self._clock().steady_s - self._started_s >= _SETTLING_S:
            self._note_alerts(alerts)

    def _note_setpoint(self, setpoint: Setpoint) -> None:
        last, self._setpoint = self._setpoint, setpoint
        same = last and (last.mode, last.slot_start_s) == (setpoint.mode, setpoint.slot_start_s)
        if last and setpoint.mode == "safe" and setpoint.reason != last.reason:
            same = False
        log.log(
            logging.DEBUG if same else logging.INFO,
            "%s[%s] %s",
            self._prefix,
            setpoint.mode,
            setpoint.reason,
        )

    def _note_alerts(self, alerts: Mapping[Alert, str]) -> None:
        for alert, message in alerts.items():
            was = self._alerts.get(alert)
            if was is None or (was != message and self._throttle.allows(alert)):
                log.warning("%s (%s)", message, alert.value, extra={"alert": alert.value})
                self._alerts[alert] = message
        for alert in self._alerts.keys() - alerts.keys():
            log.info("Over: %s.", alert.value, extra={"alert": alert.value})
            del self._alerts[alert]
