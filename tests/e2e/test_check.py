"""`stackwatt check` against Mosquitto, open and with TLS, client certificates and passwords."""

import socket
import subprocess

import pytest

from tests.support.cli import stackwatt
from tests.support.daemon import Process, Reporter, topic, write_settings
from tests.support.environment import program
from tests.support.feed_server import TOKEN
from tests.support.mosquitto import Bystander, Mosquitto

PASSWORD = "correct horse battery"
LOGIN = 'username = "daemon"\npassword_file = "password"\n'
CA = 'ca_file = "ca.pem"\n'
CERTIFICATE = 'cert_file = "client.pem"\nkey_file = "client.key"\n'


def certificate(name, *more):
    key = [
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        "-keyout",
        f"{name}.key",
    ]
    request = [
        program("openssl"),
        "req",
        "-x509",
        *key,
        "-out",
        f"{name}.pem",
        "-subj",
        f"/CN={name}",
    ]
    subprocess.run([*request, *more], check=True, capture_output=True)


@pytest.fixture
def locked_broker(tmp_path):
    for authority in ("ca", "other-ca"):
        certificate(authority, "-addext", "keyUsage=keyCertSign")
    for leaf in ("server", "client"):
        certificate(
            leaf, "-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "subjectAltName=IP:127.0.0.1"
        )
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", "passwords", "daemon", PASSWORD], check=True
    )
    (tmp_path / "password").write_text(PASSWORD + "\n")
    config = "cafile ca.pem\ncertfile server.pem\nkeyfile server.key\nrequire_certificate true\n"
    with Mosquitto(tmp_path, config + "allow_anonymous false\npassword_file passwords") as broker:
        yield broker


def check(config, wait_s=30):
    return stackwatt("check", "--config", config, "--wait-s", wait_s)


def test_it_says_that_quarter_hour_prices_earn_more_in_slots_of_15(tmp_path, broker, feeds):
    feeds.step_s, feeds.price_at = 900, lambda unix_s: unix_s % 3600 / 10
    config, _ = write_settings(tmp_path, broker, feeds, more="")
    assert check(config, wait_s=0).out.count("earns more with slot_minutes = 15") == 1


def test_it_shows_what_the_battery_reports_and_publishes_nothing(
    tmp_path, broker, feeds, bystander
):
    config, _ = write_settings(tmp_path, broker, feeds, more="")
    with Reporter(bystander, soc_percent=61.5, power_kw=-120):
        result = check(config)
    assert result.code == 0, result.out
    assert "61.5 % charged, -120.0 kW" in result.out
    assert "EUR/MWh now in NL" in result.out
    bystander.wait_for(topic("battery"), lambda _: True)
    assert {message.topic for message in bystander.messages} == {topic("battery")}
    assert not (tmp_path / "data").exists()


def test_it_says_what_to_fix_and_keeps_the_token_to_itself(tmp_path, broker, feeds, bystander):
    feeds.fail("wrong_token", "entsoe")
    config, _ = write_settings(tmp_path, broker, feeds)
    with Reporter(bystander, power_kw=250_000):
        result = check(config, wait_s=2)
    fixes = [line for line in result.out.splitlines() if line.startswith("FIX")]
    assert result.code == 1
    assert len(fixes) == 3
    assert "token" in fixes[0]
    assert "is it in watts?" in fixes[1]
    assert topic("community/polder/meter") in fixes[2]
    assert TOKEN not in result.out + result.err


def test_a_busy_port_is_a_note_and_an_address_that_the_daemon_would_fail_on_is_a_fix(
    tmp_path, broker, feeds, monkeypatch
):
    def page_line():
        return next(line for line in check(config, wait_s=0).out.splitlines() if " page: " in line)

    config, _ = write_settings(tmp_path, broker, feeds, more="")
    with socket.create_server(("127.0.0.1", 0)) as busy:
        monkeypatch.setenv("STACKWATT_HTTP__PORT", str(busy.getsockname()[1]))
        assert page_line().startswith("note")
    monkeypatch.setenv("STACKWATT_HTTP__HOST", "127..1")
    assert page_line().startswith("FIX")
    assert "check http.host" in page_line()


@pytest.mark.parametrize(
    ("mqtt", "advice"),
    [
        (CA + CERTIFICATE + 'username = "daemon"\npassword = "wrong"', "refused the login"),
        (CA + CERTIFICATE, "refused the login"),
        ('ca_file = "other-ca.pem"\n' + CERTIFICATE + LOGIN, "is not trusted"),
        (CA + LOGIN, "cert"),
        (LOGIN, "TLS"),
    ],
)
def test_a_refused_connection_names_its_cause(tmp_path, locked_broker, feeds, mqtt, advice):
    result = check(write_settings(tmp_path, locked_broker, feeds, mqtt=mqtt, more="")[0])
    [line] = [line for line in result.out.splitlines() if line.startswith("FIX   broker")]
    assert advice in line
    assert PASSWORD not in result.out + result.err


def test_the_daemon_runs_over_tls_and_says_so_when_its_login_is_refused(
    tmp_path, locked_broker, feeds
):
    config, url = write_settings(tmp_path, locked_broker, feeds, mqtt=CA + CERTIFICATE + LOGIN)
    tls = {"ca_certs": "ca.pem", "certfile": "client.pem", "keyfile": "client.key"}
    wrong = {"STACKWATT_MQTT__PASSWORD": "hunter2", "STACKWATT_DATA_DIR": "other"}
    refused_config, _ = write_settings(
        tmp_path / "refused",
        locked_broker,
        feeds,
        mqtt=(CA + CERTIFICATE).replace('= "', '= "../') + 'username = "daemon"',
    )
    with (
        Bystander(locked_broker.port, login=("daemon", PASSWORD), tls=tls) as bystander,
        Reporter(bystander),
        Process("run", "--config", config, url=url) as daemon,
        Process("run", "--config", refused_config, environment=wrong) as refused,
    ):
        bystander.wait_for(topic("setpoint"), lambda each: each["mode"] == "plan")
        refused.wait_for_log("refused the login")
        assert PASSWORD not in daemon.log + daemon.get("/metrics")[1]
        assert "hunter2" not in refused.log


def test_it_shows_the_registers_and_says_when_they_stand_still(tmp_path, broker, feeds, bystander):
    config, _ = write_settings(tmp_path, broker, feeds, more="")
    with Reporter(bystander, power_kw=3600, charged_kwh=1200.5, discharged_kwh=900):
        result = check(config, wait_s=1)
    assert "1,200.5 kWh in, 900.0 kWh out; they stood still" in result.out
