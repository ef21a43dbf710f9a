"""A controller that speaks only bare watts, in which positive discharges."""

import json

from tests.support.cli import stackwatt
from tests.support.daemon import Process, topic, write_settings
from tests.support.mosquitto import wait_until

CONTROLLER = """
[controller]
has_own_timeout = true
setpoint = { topic = "ems/set/watts", scale = 1000, sign = -1 }
[controller.telemetry]
soc_percent = { topic = "ems/pack", json_path = "state.soc", scale = 100 }
power_kw = { topic = "ems/watts", scale = 0.001, sign = -1 }
[home_assistant]
discovery = true
"""


def test_it_gets_watts_with_its_own_sign_and_zero_when_the_daemon_is_killed(
    tmp_path, broker, feeds, bystander
):
    config, url = write_settings(tmp_path, broker, feeds, more=CONTROLLER)
    bystander.publish("ems/pack", {"state": {"soc": 0.99}}, retain=True)
    bystander.publish("ems/watts", "0", retain=True)
    with Process("run", "--config", config, url=url) as daemon:
        wait_until(lambda: daemon.metric("stackwatt_rejected_messages_total", '"old"') == 2)
        assert daemon.metric("stackwatt_soc_ratio") is None
        bystander.publish("ems/pack", {"state": {"soc": 0.4}})
        bystander.publish("ems/watts", "250000")
        daemon.wait_until_ready()
        assert daemon.metric("stackwatt_soc_ratio") == 0.4
        assert daemon.metric("stackwatt_battery_power_watts") == -250_000

        assert (
            stackwatt(
                "override", "power", "--power-kw", 1234.5, "--minutes", 5, "--config", config
            ).code
            == 0
        )
        wait_until(lambda: bystander.texts("ems/set/watts")[-1] == "-1234500")

        [sensor] = bystander.payloads("homeassistant/sensor/stackwatt_north/soc_percent/config")
        assert sensor["value_template"] == "{{ value_json.soc_percent }}"
        bystander.wait_for(sensor["state_topic"], lambda state: state["soc_percent"] == 40)
    wait_until(lambda: bystander.texts("ems/set/watts")[-1] == "0", "the last will")
    assert json.loads(bystander.texts(topic("setpoint"))[-1])["power_kw"] == 1234.5
    assert not any(
        message.retain for message in bystander.messages if message.topic == "ems/set/watts"
    )
