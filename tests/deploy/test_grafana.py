import json
import runpy

import yaml

from tests.support.daemon import Process
from tests.support.environment import ROOT, free_port
from tests.support.prometheus import prometheus

FOLDER = ROOT / "deploy" / "grafana"
SHIPPED = FOLDER / "provisioning" / "dashboards" / "stackwatt.json"
DASHBOARD = json.loads(SHIPPED.read_text())


def test_the_shipped_dashboard_is_what_the_script_makes():
    made = runpy.run_path(str(FOLDER / "dashboard.py"))["render"]()
    assert json.loads(made) == DASHBOARD, "run deploy/grafana/dashboard.py"


def test_no_panel_overlaps_another_or_leaves_the_grid():
    cells = [
        (place["x"] + right, place["y"] + down)
        for place in (panel["gridPos"] for panel in DASHBOARD["panels"])
        for right in range(place["w"])
        for down in range(place["h"])
    ]
    assert len(cells) == len(set(cells))
    assert max(cells)[0] == 23


def test_the_provisioned_data_source_is_the_kind_that_the_dashboard_picks():
    provisioned = yaml.safe_load((FOLDER / "provisioning/datasources/prometheus.yml").read_text())
    [source] = provisioned["datasources"]
    assert source["type"] == DASHBOARD["templating"]["list"][0]["query"]


def test_every_query_returns_data_from_a_prometheus_that_scrapes_the_demo():
    queries = [each["expr"] for panel in DASHBOARD["panels"] for each in panel.get("targets", [])]
    assert len(queries) > 40
    assert DASHBOARD["templating"]["list"][1]["query"] == "label_values(stackwatt_ready, site)"
    port = free_port()
    with prometheus(port) as server:
        with Process("demo", "--port", port, "--days", 30, "--market-strategy", "bid"):
            [(labels, _)] = server.wait_for("stackwatt_ready == 1")
            for query in queries:
                server.wait_for(query.replace("$site", labels["site"]))
        # The fleet table keeps a site that has gone, as down.
        server.wait_for(f"({queries[0]}) == -1")
        server.wait_for('ALERTS{alertname="StackwattDaemonDown", instance!=""}')
