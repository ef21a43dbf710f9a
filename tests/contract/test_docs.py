"""The docs are true: commands run, settings load, links lead somewhere, no key is left out."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from adapters.mqtt import incoming, outgoing
from adapters.settings.explain import keys_by_section
from adapters.settings.load import load_settings
from tests.support.cli import stackwatt
from tests.support.daemon import Process, topic, write_settings
from tests.support.environment import ROOT
from tests.support.feed_server import FeedServer
from tests.support.mosquitto import Bystander, Mosquitto
from tests.support.samples import write_sample_files
from tests.support.snapshots import snapshot

PAGES = {
    str(page.relative_to(ROOT)): page.read_text()
    for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
}


def blocks(language, pages=PAGES):
    return [
        block
        for page in pages
        for block in re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.M | re.S)
    ]


def first_line(block):
    return block.splitlines()[0][:70]


def run_block(block, *, briefly):
    write_sample_files()
    for line in block.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program != "stackwatt":
            subprocess.run(line, shell=True, check=True)
            continue
        if briefly and "--example" in arguments and arguments[0] != "plan":
            arguments += ["--end", "2025-01-03"]
        if briefly and arguments[0] in ("size", "compare"):
            arguments += ["--workers", "1"]
        result = stackwatt(*arguments)
        assert result.code == 0, f"{line}\n{result.err}"
        assert result.out


def after_one_demo_long(all_blocks):
    """A day of the demo takes seconds, and one is enough for every change."""
    demos = [block for block in all_blocks if "stackwatt demo" in block]
    return [
        pytest.param(each, marks=[pytest.mark.long] * (each in demos[1:])) for each in all_blocks
    ]


@pytest.mark.parametrize("block", after_one_demo_long(blocks("sh")), ids=first_line)
def test_commands_run_on_a_few_days(block):
    run_block(block, briefly=True)


@pytest.mark.long
@pytest.mark.parametrize(
    "block", [each for each in blocks("sh") if "--example" in each], ids=first_line
)
def test_commands_run_on_the_whole_example_year(block):
    run_block(block, briefly=False)


@pytest.mark.parametrize("block", blocks("toml"), ids=first_line)
def test_settings_load(block):
    for name in re.findall(r'_file = "([^"/]+)"', block):
        Path(name).write_text("x")
    Path("stackwatt.toml").write_text(block)
    assert load_settings(None).model_fields_set - {"data_dir"}


def test_every_setting_is_described():
    assert {
        key
        for _, key in keys_by_section()
        if not re.search(rf"[`\[]{key}[`\].]", PAGES["docs/reference/settings.md"])
    } == set()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ], target


def test_the_example_payloads_are_real():
    setpoint, override = map(json.loads, blocks("json", ["docs/reference/mqtt.md"]))
    assert setpoint.keys() == json.loads(outgoing.setpoint_payload(snapshot().setpoint)).keys()
    assert incoming.override_command(override).power_kw == -500


def test_the_example_controller_follows_the_daemon_and_keeps_both_rules(tmp_path):
    [source] = blocks("python", ["docs/guides/connect-mqtt.md"])
    assert len([line for line in source.splitlines() if line]) <= 20
    with Mosquitto(tmp_path) as broker, FeedServer() as feeds, Bystander(broker.port) as bystander:
        config, _ = write_settings(tmp_path, broker, feeds, more="")
        controller = subprocess.Popen([sys.executable, "-c", source, str(broker.port), "north"])
        try:
            with Process("run", "--config", config):
                bystander.wait_for(topic("setpoint"), lambda each: each["mode"] == "plan")
                assert stackwatt("override", "power", "--power-kw", 77, "--minutes", 5).code == 0
                bystander.wait_for(topic("battery"), lambda each: each["power_kw"] == 77)
            last, heard = (
                bystander.payloads(topic("setpoint"))[-1],
                len(bystander.payloads(topic("battery"))),
            )
            bystander.publish(
                topic("setpoint"), last | {"sequence": last["sequence"] + 1, "valid_for_s": 1}
            )
            bystander.publish(topic("setpoint"), last | {"power_kw": 999})
            bystander.wait_for(topic("battery"), lambda each: each["power_kw"] == 0, after=heard)
            assert 999 not in {each["power_kw"] for each in bystander.payloads(topic("battery"))}
        finally:
            controller.kill()
            controller.wait()
