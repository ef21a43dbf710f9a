"""Commissioning through a gateway with topics of its own, which sends values only on change."""

import json

import pytest

from tests.support.daemon import Process, write_settings
from tests.support.mosquitto import wait_until

GATEWAY = """
[grid]
max_import_kw = 750
[controller]
has_own_timeout = true
setpoint = { topic = "ems/set", scale = 1000, template = '{"p": {power}, "id": {sequence}}' }
[controller.telemetry]
soc_percent = { topic = "ems/soc", heartbeat_topic = "ems/alive" }
power_kw = { topic = "ems/kw", heartbeat_topic = "ems/alive" }
"""


@pytest.mark.long
@pytest.mark.parametrize(("kw_per_unit", "check"), [(1, "scale"), (-0.001, "sign")])
def test_wrong_wiring_is_named_and_ends_at_zero(
    tmp_path, broker, feeds, bystander, kw_per_unit, check
):
    write_settings(tmp_path, broker, feeds, more=GATEWAY)
    bystander.publish("ems/soc", "50", retain=True)
    bystander.publish("ems/kw", "0", retain=True)
    flowed_kw, turns = [0], iter(range(10**9))

    def play_until_it_ends():
        orders = bystander.payloads("ems/set")
        if orders and (power_kw := orders[-1]["p"] * kw_per_unit) != flowed_kw[-1]:
            flowed_kw.append(power_kw)
            bystander.publish("ems/kw", str(power_kw), retain=True)
        if next(turns) % 25 == 0:
            bystander.publish("ems/alive", "1")
        return commission.process.poll() is not None

    with Process("commission", "--yes", "--format", "json") as commission:
        wait_until(play_until_it_ends, "the end", timeout_s=120)
    log = commission.log
    checks = json.loads(log[log.index("{") : log.rindex("}") + 1])["checks"]
    assert [each["name"] for each in checks if each["verdict"] == "FIX"] == [check]
    assert (commission.process.returncode, flowed_kw) == (1, [0, 750 * kw_per_unit, 0])
    sequences = [each["id"] for each in bystander.payloads("ems/set")]
    assert sequences == sorted(set(sequences))
