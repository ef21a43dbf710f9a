import re
import subprocess

import yaml

from service.operation.status.alerts import Alert
from tests.adapters.test_metrics import scrape
from tests.support.environment import program
from tests.support.prometheus import SHIPPED
from tests.support.snapshots import snapshot

GROUPS = yaml.safe_load((SHIPPED / "rules.yml").read_text())["groups"]
RULES = [rule for group in GROUPS for rule in group["rules"]]
BEYOND_THE_DAEMON = ["daemon_down", "loop_stuck", "messages_rejected", "feed_failing", "paused"]


def promtool(*arguments):
    done = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_promtool_passes_the_configuration_and_its_rules():
    assert f"{len(RULES)} rules found" in promtool("check", "config", SHIPPED / "prometheus.yml")


def test_every_rule_has_a_unit_test_and_they_pass():
    tested = set(re.findall(r"Stackwatt[A-Z]\w+", (SHIPPED / "rules_test.yml").read_text()))
    assert tested == {rule["alert"] for rule in RULES}
    assert "SUCCESS" in promtool("test", "rules", SHIPPED / "rules_test.yml")


def test_every_failure_has_a_rule_that_links_to_its_remedy():
    assert {rule["alert"]: rule["annotations"]["runbook"] for rule in RULES} == {
        f"Stackwatt{name.title().replace('_', '')}": f"docs/reference/failures.md#{name}"
        for name in [*Alert, *BEYOND_THE_DAEMON]
    }


def test_the_rules_use_only_metrics_that_exist():
    used = {name for rule in RULES for name in re.findall(r"stackwatt_\w+", rule["expr"])}
    assert used <= {f"stackwatt_{name}" for name in scrape(snapshot())}
