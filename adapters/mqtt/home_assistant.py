"""Home Assistant's MQTT discovery: one device, whose sensors all read the `state` topic."""

import hashlib
import json
import re
from collections.abc import Iterator
from typing import Any

from adapters.mqtt import topics
from adapters.mqtt.outgoing import payload
from service.domain.site import MARKET, Site
from service.operation.setpoint import VALID_FOR_S
from service.operation.status.snapshot import Snapshot

_POWER = {"device_class": "power", "unit_of_measurement": "kW", "state_class": "measurement"}
_MONEY = {"device_class": "monetary", "unit_of_measurement": "EUR", "state_class": "total"}
_PERCENT = {"unit_of_measurement": "%", "state_class": "measurement"}
_SENSORS: dict[str, dict[str, str]] = {
    "soc_percent": {"name": "Charge", "device_class": "battery", **_PERCENT},
    "power_kw": {"name": "Power", **_POWER},
    "setpoint_kw": {"name": "Setpoint", **_POWER},
    "mode": {"name": "Mode"},
    "reason": {"name": "Reason"},
    "price_eur_per_mwh": {"name": "Day-ahead price", "unit_of_measurement": "EUR/MWh"},
    "cycles": {"name": "Cycles", "state_class": "total_increasing"},
    "life_used_percent": {"name": "Life used", **_PERCENT},
}
_LONGEST_STATE = 255


def discovery_messages(site: Site, prefix: str) -> Iterator[tuple[str, str]]:
    node, topic = f"stackwatt_{_identifier(site.name)}", topics.Topics(site.name)
    sensors = _SENSORS | {
        _earnings_key(share.name): {
            "name": "Market profit" if share.name == MARKET else f"Savings of {share.name}",
            **_MONEY,
        }
        for share in site.shares
    }
    for key, sensor in sensors.items():
        config: dict[str, Any] = sensor | {
            "unique_id": f"{node}_{key}",
            "state_topic": topic(topics.STATE),
            "value_template": f"{{{{ value_json.{key} }}}}",
            "availability_topic": topic(topics.STATUS),
        }
        config["expire_after"] = int(2 * VALID_FOR_S)
        config["device"] = {"identifiers": [node], "name": f"Stackwatt {site.name}"}
        yield f"{prefix}/sensor/{node}/{key}/config", json.dumps(config)


def state_payload(snapshot: Snapshot) -> str:
    reading, setpoint = snapshot.reading, snapshot.setpoint
    earned = {
        _earnings_key(s.name): round(snapshot.earnings[s.name].earned_eur, 2)
        for s in snapshot.shares
    }
    return payload(
        {
            "soc_percent": reading.soc_percent if reading else None,
            "power_kw": reading.power_kw if reading else None,
            "setpoint_kw": setpoint.power_kw if setpoint else None,
            "mode": setpoint.mode if setpoint else None,
            "reason": setpoint.reason[:_LONGEST_STATE] if setpoint else None,
            "price_eur_per_mwh": snapshot.prices.at(snapshot.taken_s),
            "cycles": round(snapshot.cycles, 3),
            "life_used_percent": round(snapshot.life_used * 100, 4),
            **earned,
        }
    )


def _earnings_key(share: str) -> str:
    return "market_profit_eur" if share == MARKET else f"savings_{_identifier(share)}_eur"


def _identifier(name: str) -> str:
    """Safe in a topic and a template, and different for different names."""
    plain = re.sub(r"[^A-Za-z0-9_]", "_", name)
    return plain if plain == name else f"{plain}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
