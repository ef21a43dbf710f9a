import re
from pathlib import Path

import pytest

from adapters.settings.base import reveal
from adapters.settings.load import load_settings
from service.domain.errors import InputError
from tests.support.cli import stackwatt

FILE = Path("stackwatt.toml")


@pytest.fixture
def template():
    assert stackwatt("init").code == 0
    return FILE.read_text()


def faults(text):
    FILE.write_text(text)
    with pytest.raises(InputError) as refusal:
        load_settings(None, whole_site=True)
    return str(refusal.value)


def test_init_writes_settings_that_load_and_never_overwrites(template):
    site = load_settings(None, whole_site=True).to_site()
    assert {name: each.capacity_kwh for name, each in site.partition().storages.items()} == {
        "market": 7220,
        "polder": 280,
    }
    assert site.partition().storages["polder"].max_charge_kw == 140
    FILE.write_text("mine")
    assert stackwatt("init").code == 2
    assert FILE.read_text() == "mine"


def test_every_commented_line_of_the_template_is_a_real_setting(template):
    for name in ("mqtt-password", "ca.pem", "entsoe-token", "open-meteo-key"):
        Path(name).write_text("x")
    FILE.write_text(re.sub(r"(?m)^# (\w+ = |\[\w+\])", r"\1", template))
    assert load_settings(None, whole_site=True).grid.max_export_kw == 3750


@pytest.mark.parametrize("command", ["check", "run", "plan", "demo", "simulate"])
def test_all_faults_are_reported_at_once_with_exit_code_2(template, command):
    FILE.write_text(
        template.replace("max_cycles_per_day", "max_cycle_per_day")
        .replace("0.90", "90")
        .replace("capacity_kwh = 280", "capacity_kwh = 9000")
        .replace('zone = "NL"', 'zone = "NLL"')
    )
    result = stackwatt(command)
    assert result.code == 2
    for cause in (
        "battery.max_cycle_per_day: unknown setting; did you mean max_cycles_per_day?",
        "battery.charge_efficiency: should be a fraction: write 0.9 for 90 %",
        "add up to 9,000 kWh, more than the battery's usable 7,500 kWh",
        "market.zone: ",
    ):
        assert cause in result.err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('site = "north"', 'site = "a/b"', "cannot hold /, + or #"),
        ("communities.polder", 'communities."#"', "cannot hold /, + or #"),
        ("communities.polder", "communities.Market", "reserved"),
        ("Europe/Amsterdam", "Europe/Amsterdm", "did you mean Europe/Amsterdam?"),
        ("slot_minutes = 30", "slot_minutes = 20", "slot_minutes: should be 15, 30 or 60"),
        ("power_kw = 3750", "power_kw = nan", "battery.power_kw: should be"),
        ("power_kw = 3750", "power_kw = true", "not true or false"),
        ("power_kw = 3750", "", "battery.power_kw: missing"),
        ("power_kw = 3750", "power_kw = 3750\nmax_import_kw = 5", "it belongs in [grid]"),
        ("min_soc_percent = 0", "min_soc_percent = 100", "should be below max_soc_percent"),
        ("buy_eur_per_kwh = 0.40", "buy_eur_per_kwh = 40", "tariff.buy_eur_per_kwh: 40 EUR a kWh"),
        ("buy_eur_per_kwh", "by_eur_per_kwh", "did you mean buy_eur_per_kwh?"),
        ('kind = "flat"', 'kind = "fixed"', "kind should be one of"),
        ("latitude = 52.93", "", "latitude: missing"),
        ('host = "localhost"', 'host = "mqtt://x"', "no scheme"),
        ("[http]", '[controller.setpoint]\ntopic = "a"\n[http]', "has_own_timeout"),
        ("[http]", '[controller.setpoint]\ntopic = "a/#"\n[http]', "no + or #"),
        ("[http]", "[http", "not valid TOML"),
        ("0.90", "0,90", "decimal point"),
        ("# Stackwatt", "```toml\n#", "Remove the lines"),
        ('"north"', "\u201cnorth\u201d", "straight quotes"),
        ("[entsoe]", '[entsoe]\ntoken_file = "absent"', "entsoe.token_file: absent"),
    ],
)
def test_a_fault_is_named_with_its_place(template, old, new, cause):
    assert old in template
    assert cause in faults(template.replace(old, new, 1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_reads_the_same(template, encoding):
    clean = load_settings(None)
    FILE.write_bytes(
        ("# Café\n" + template.replace(" = ", "\u00a0= ")).replace("\n", "\r\n").encode(encoding)
    )
    assert load_settings(None) == clean


def test_variables_beat_dot_env_which_beats_the_file(template, monkeypatch):
    FILE.write_text(template.replace("polder", "Polder"))
    Path(".env").write_text("STACKWATT_MQTT__HOST=dotenv\nSTACKWATT_MQTT__PORT=1\nOTHER=1\n")
    monkeypatch.setenv("STACKWATT_MQTT__PORT", "2")
    monkeypatch.setenv("STACKWATT_SLOT_MINUTES", "15")
    monkeypatch.setenv("STACKWATT_COMMUNITIES__POLDER__CAPACITY_KWH", "300")
    monkeypatch.setenv("STACKWATT_PORT", "tcp://10.0.0.1:9740")  # As Kubernetes sets it.
    settings = load_settings(None, whole_site=True)
    assert (settings.mqtt.host, settings.mqtt.port, settings.slot_minutes) == ("dotenv", 2, 15)
    assert settings.communities["Polder"].capacity_kwh == 300


@pytest.mark.parametrize(
    "name", ["STACKWATT_MQTT_HOST", "STACKWATT_MQT__HOST", "STACKWATT_MQTT__HOTS"]
)
def test_a_misspelt_variable_is_not_passed_over(template, monkeypatch, name):
    monkeypatch.setenv(name, "x")
    assert "did you mean" in faults(template)


@pytest.mark.parametrize("password", ["1e3", "007", "true", '{"a": 1}', "null", "p$HOME#x"])
def test_a_secret_stays_exactly_as_written(monkeypatch, password):
    monkeypatch.setenv("STACKWATT_MQTT__PASSWORD", password)
    mqtt = load_settings(None).mqtt
    assert reveal(mqtt.password, mqtt.password_file) == password
    assert password not in repr(mqtt)


def test_a_secret_shows_in_no_error(template):
    assert "s3cret" not in faults(template.replace("[entsoe]", '[entsoe]\ntokn = "s3cret"'))


def test_paths_count_from_the_file_not_from_the_working_folder(template):
    Path("etc").mkdir()
    Path("etc/token").write_text("s3cret\n")
    Path("etc/site.toml").write_text(template.replace("[entsoe]", '[entsoe]\ntoken_file = "token"'))
    settings = load_settings(Path("etc/site.toml"))
    assert settings.data_dir == Path("etc/data")
    assert reveal(settings.entsoe.token, settings.entsoe.token_file) == "s3cret"


def test_the_daemon_without_settings_points_to_init():
    result = stackwatt("run")
    assert result.code == 2
    assert "stackwatt init" in result.err


def test_the_simulator_refuses_settings_whose_daemon_would_not_hear_it(template):
    FILE.write_text(template + '[communities.polder.meter]\nnet_kw = { topic = "village" }')
    result = stackwatt("simulate")
    assert result.code == 2
    assert "only the standard topics" in result.err


@pytest.mark.parametrize(
    ("line", "limit_kw"),
    [("", float("inf")), ("export_limit_kw = 0", 0), ("export_limit_kw = 80", 80)],
)
def test_a_community_may_have_an_export_limit(template, line, limit_kw):
    FILE.write_text(template.replace("capacity_kwh = 280", f"{line}\ncapacity_kwh = 280"))
    [community] = load_settings(None, whole_site=True).to_site().communities
    assert community.export_limit_kw == limit_kw
