"""Certificates made as Mosquitto's manual says, under the verification of Python 3.13."""

import ssl
import subprocess
from contextlib import closing

import pytest

from adapters.mqtt.connection import Connection
from adapters.settings.connections import MqttSettings
from tests.support.environment import program
from tests.support.mosquitto import Mosquitto, wait_until

KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"


def openssl(line):
    subprocess.run([program("openssl"), *line.split()], check=True, capture_output=True)


@pytest.fixture
def broker(tmp_path, monkeypatch):
    def strict(*, cafile, default=ssl.create_default_context):
        context = default(cafile=cafile)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    for ca in ("ca", "other"):
        openssl(f"req -x509 {KEY} -extensions v3_ca -keyout {ca}.key -out {ca}.crt -subj /CN={ca}")
    openssl(f"req -new {KEY} -keyout server.key -out server.csr -subj /CN=localhost")
    openssl("x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt")
    config = "allow_anonymous true\ncertfile server.crt\nkeyfile server.key"
    with Mosquitto(tmp_path, config) as started:
        yield started


def problem(broker, host, ca_file):
    settings, problems = MqttSettings(host=host, port=broker.port, ca_file=ca_file), []
    with closing(Connection(settings, "test", on_change=problems.append)) as connection:
        connection.start()
        return wait_until(lambda: problems)[0]


def test_a_ca_with_no_key_usage_connects(broker):
    assert problem(broker, "localhost", "ca.crt") is None


def test_another_ca_or_another_name_is_still_refused_with_its_own_remedy(broker):
    assert "check mqtt.ca_file" in problem(broker, "localhost", "other.crt")
    assert "mqtt.host must be a name" in problem(broker, "127.0.0.1", "ca.crt")
