import pytest

from adapters.mqtt.orders import override_state
from adapters.settings.model import Settings
from service.domain.errors import StackwattError
from tests.support.mosquitto import Bystander, Mosquitto


def test_the_state_that_a_daemon_left_behind_is_not_shown_as_in_force(tmp_path):
    with Mosquitto(tmp_path) as broker, Bystander(broker.port) as daemon:
        settings = Settings.model_validate({"mqtt": {"host": "127.0.0.1", "port": broker.port}})
        daemon.publish("stackwatt/site/override/state", {"mode": "power"}, retain=True)
        daemon.publish("stackwatt/site/status", "online", retain=True)
        assert override_state(settings, None, power_kw=None, until_s=None) == {"mode": "power"}
        daemon.publish("stackwatt/site/status", "offline", retain=True)
        with pytest.raises(StackwattError, match="is offline"):
            override_state(settings, None, power_kw=None, until_s=None)
