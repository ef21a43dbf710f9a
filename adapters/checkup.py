"""Tries everything that the daemon will need, and says what to fix."""

import errno
import os
import queue
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from adapters.feeds.errors import FeedError
from adapters.feeds.open_meteo import FREE_HOST_TERMS, fetch_forecast, on_free_host
from adapters.feeds.prices import price_sources
from adapters.mqtt import topics
from adapters.mqtt.link import Listener
from adapters.runtime.clock import real_clock
from adapters.settings.modbus import ModbusSettings
from adapters.settings.model import Settings
from adapters.store.database import FILE_NAME, Upgrade, format_of, open_database
from adapters.store.schema import MIGRATIONS
from adapters.store.store import load_state
from adapters.web.server import listen, remedy
from service.domain.errors import InputError, StackwattError
from service.domain.series import iso, utc
from service.domain.site import Site
from service.forecast.weather import weather_covers
from service.operation.events import BatteryReading, BrokerChanged, MessageRejected, MeterReading
from service.operation.ledger.late_changes import late_changes
from service.operation.operator import Event
from service.operation.sensing.glance import registers_against_power
from service.operation.sensing.stream import (
    Stream,
    impossible_battery_reading,
    impossible_meter_reading,
)
from service.operation.sensing.tally import Sample
from service.study.resolution import averaged_prices

_CONNECT_S = 10.0


@dataclass(frozen=True)
class Finding:
    verdict: Literal["ok", "note", "FIX"]
    subject: str
    text: str


def findings(settings: Settings, *, wait_s: float) -> Iterator[Finding]:
    site = settings.to_site()
    today = site.calendar.date_at(time.time())
    shares = ", ".join(
        f"{name} {each.capacity_kwh:,.0f} kWh"
        for name, each in site.on(today).partition().storages.items()
    )
    yield Finding("ok", "settings", f"site {site.name}; shares: {shares}")
    for each in site.communities:
        if coming := [str(change.day) for change in each.changes if change.day > today]:
            yield Finding("ok", "settings", f"{each.name}'s terms change on {', '.join(coming)}")
    yield from _data_folder(settings, site)
    yield _http_port(settings)
    yield from _prices(settings, site)
    yield from _weather(settings, site)
    if settings.modbus:
        yield _modbus(settings.modbus, site)
    yield from _broker(settings, site, wait_s)


def _modbus(modbus: ModbusSettings, site: Site) -> Finding:
    from adapters.modbus.checkup import describe_device

    try:
        return Finding("ok", "modbus", describe_device(modbus, site.battery))
    except StackwattError as error:
        return Finding("FIX", "modbus", str(error))


def _data_folder(settings: Settings, site: Site) -> Iterator[Finding]:
    folder = settings.data_dir.absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        yield Finding("FIX", "data", f"cannot write in {folder}: check data_dir and its owner")
        return
    try:
        notes = list(_ledger(folder, site)) if (folder / FILE_NAME).exists() else []
    except StackwattError as error:
        yield Finding("FIX", "data", str(error))
        return
    yield Finding("ok", "data", f"the ledger goes in {folder}")
    yield from notes


def _ledger(folder: Path, site: Site) -> Iterator[Finding]:
    with closing(open_database(folder, create=False, upgrade=Upgrade.NEVER)) as connection:
        version = format_of(connection)
        if version == len(MIGRATIONS):
            for late in late_changes(site, load_state(connection).ledger):
                yield Finding("note", "settings", late)
        elif version:
            converts = "`stackwatt run` converts it, once the old daemon has stopped"
            yield Finding("note", "data", f"the ledger has the older format {version}: {converts}")


def _http_port(settings: Settings) -> Finding:
    host, port = settings.http.host, settings.http.port
    try:
        listen(host, port).close()
    except (OSError, UnicodeError) as error:
        problem = f"cannot listen on {host} port {port}"
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            return Finding("note", "page", f"{problem}, which is right only if the daemon has it")
        return Finding("FIX", "page", f"{problem}: {remedy(error)}")
    return Finding("ok", "page", f"{host} port {port} is free")


def _prices(settings: Settings, site: Site) -> Iterator[Finding]:
    now_s, calendar = time.time(), site.calendar
    span = (
        utc(calendar.day_start_s(calendar.date_at(now_s))),
        utc(calendar.day_end_s(now_s, days_ahead=1)),
    )
    try:
        sources = price_sources(settings)
    except InputError as error:
        yield Finding("FIX", "prices", str(error))
        return
    have_prices = False
    for source in sources:
        subject = f"prices from {source.name}"
        if source.licence_warning:
            yield Finding("note", "licence", source.licence_warning)
        try:
            prices = source.fetch(*span)
        except FeedError as error:
            yield Finding("note" if have_prices else "FIX", subject, str(error))
            continue
        if until_s := prices.series.known_until_s(now_s):
            if not have_prices and (loss := averaged_prices(prices.series, calendar)):
                yield Finding("note", "slots", loss)
            have_prices = True
            now = f"{prices.series.at(now_s):,.2f} EUR/MWh now in {settings.market.zone}"
            yield Finding("ok", subject, f"{now}, known until {iso(until_s)}. {prices.licence}")
        else:
            yield Finding("note" if have_prices else "FIX", subject, "it has no price for now")


def _weather(settings: Settings, site: Site) -> Iterator[Finding]:
    today = site.calendar.slots_of(site.calendar.date_at(time.time()))
    communities = [each for each in site.communities if each.profile.generates]
    for community in communities:
        subject = f"weather for {community.name}"
        try:
            weather = fetch_forecast(settings.open_meteo, community.profile)
        except FeedError as error:
            yield Finding("FIX", subject, str(error))
        else:
            covered = weather_covers(community.profile, weather, today)
            yield Finding(
                "ok" if covered else "note",
                subject,
                "today is covered" if covered else "today has holes",
            )
    if communities and on_free_host(settings.open_meteo):
        yield Finding("note", "weather", FREE_HOST_TERMS)


def _broker(settings: Settings, site: Site, wait_s: float) -> Iterator[Finding]:
    events: queue.SimpleQueue[Event] = queue.SimpleQueue()
    with closing(Listener(settings, events.put, real_clock)) as listener:
        listener.start()
        first: Event = BrokerChanged(problem=f"no answer within {_CONNECT_S:g} s")
        with suppress(queue.Empty):
            first = events.get(timeout=_CONNECT_S)
        if isinstance(first, BrokerChanged) and first.problem:
            yield Finding("FIX", "broker", first.problem)
            return
        yield Finding("ok", "broker", f"connected to {settings.mqtt.host}:{settings.mqtt.port}")
        events.put(first)
        yield from _listen(settings, site, events, wait_s)


def _listen(
    settings: Settings, site: Site, events: "queue.SimpleQueue[Event]", wait_s: float
) -> Iterator[Finding]:
    mapped = {topics.BATTERY: settings.controller.telemetry} | {
        topics.meter_of(name): community.meter for name, community in settings.communities.items()
    }
    heard = {}
    for source, values in mapped.items():
        named = (
            {topic for _, value in values if value for topic in value.topics}
            if values
            else {topics.Topics(site.name)(source)}
        )
        heard[source] = Finding(
            "FIX",
            source,
            f"no whole reading came within {wait_s:g} s on {', '.join(sorted(named))}; "
            "if it reports less often, raise --wait-s",
        )
    if settings.modbus:
        silence = f"no reading came within {wait_s:g} s: is `stackwatt bridge` running?"
        heard[topics.BATTERY] = Finding("FIX", topics.BATTERY, silence)
    until_s = time.monotonic() + wait_s
    samples: dict[str, list[Sample]] = {}
    registers: dict[str, Finding] = {}
    while (
        any(finding.verdict != "ok" for finding in [*heard.values(), *registers.values()])
        and (left_s := until_s - time.monotonic()) > 0
    ):
        with suppress(queue.Empty):
            event = events.get(timeout=left_s)
            if not (finding := _judged(event, site)):
                continue
            source = finding.subject
            if heard[source].verdict != "ok":
                heard[source] = finding
            if finding.verdict == "ok" and (sample := _with_registers(event)):
                samples.setdefault(source, []).append(sample)
                registers[source] = _registers(source, samples[source])
    for source, finding in heard.items():
        yield finding
        if source in registers:
            yield registers[source]


def _with_registers(event: Event) -> Sample | None:
    if isinstance(event, BatteryReading):
        sample = Sample(event.time_s, event.power_kw, event.charged_kwh, event.discharged_kwh)
    elif isinstance(event, MeterReading):
        sample = Sample(event.time_s, event.net_kw, event.imported_kwh, event.exported_kwh)
    else:
        return None
    return None if sample.in_kwh is None and sample.out_kwh is None else sample


def _registers(source: str, samples: list[Sample]) -> Finding:
    last, subject = samples[-1], f"{source} registers"
    if last.in_kwh is None or last.out_kwh is None:
        return Finding("note", subject, "only one of the two is sent, so neither is used")
    outcome, words = registers_against_power(samples)
    text = f"{last.in_kwh:,.1f} kWh in, {last.out_kwh:,.1f} kWh out; {words}"
    if outcome == "unknown":
        return Finding("note", subject, text)
    return Finding("ok" if outcome == "agree" else "FIX", subject, text)


def _judged(event: Event, site: Site) -> Finding | None:
    control, now = site.control, real_clock()
    if isinstance(event, MessageRejected):
        return Finding("FIX", event.source, f"a message was refused: {event.detail}")
    if isinstance(event, BatteryReading):
        source, stale_s = topics.BATTERY, control.telemetry_stale_s
        objection = impossible_battery_reading(event, site.battery)
        text = f"{event.soc_percent:g} % charged, {event.power_kw:+,.1f} kW (positive charges)"
        text += "" if event.available else ", and says that it is unavailable"
    elif isinstance(event, MeterReading):
        source, stale_s = topics.meter_of(event.community), control.meter_stale_s
        community = next(c for c in site.communities if c.name == event.community)
        objection = impossible_meter_reading(event, community)
        text = f"{event.net_kw:+,.1f} kW net (positive imports)"
        if community.meter_includes_battery:
            objection, text = None, f"{text}, before the battery's power is taken off"
    else:
        return None
    stream: Stream[BatteryReading | MeterReading] = Stream(stale_s=stale_s, usable_s=stale_s)
    if objection := objection or stream.objection(event, now):
        return Finding("FIX", source, f"a reading was refused: {objection[1]}")
    return Finding("ok", source, text)
