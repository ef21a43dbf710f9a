import logging
import socket
import subprocess
import sys

import pytest
import requests

from adapters.settings.connections import HttpSettings
from adapters.web.server import WebServer
from service.domain.errors import StackwattError
from tests.support.snapshots import blank_snapshot, snapshot


def server(host, port, **options):
    return WebServer(host, port, snapshot=snapshot, turning=lambda: True, **options)


def health(site):
    replies = site.get("/healthz"), site.get("/readyz")
    return [(reply.status_code, reply.text.strip()) for reply in replies]


def test_a_site_in_control_is_healthy_and_ready(site):
    assert health(site) == [(200, "ok"), (200, "ok")]
    assert site.request("HEAD", "/healthz").status_code == 200


def test_a_site_without_telemetry_is_healthy_but_says_why_it_is_not_ready(site):
    site.snapshot = blank_snapshot()
    assert health(site) == [(200, "ok"), (503, "no telemetry has come yet")]


def test_a_stuck_loop_is_neither_whatever_its_last_snapshot_says(site):
    site.turning = False
    assert health(site) == [(503, "the control loop is not turning")] * 2


def test_before_the_first_snapshot_everything_answers(site):
    site.snapshot = None
    assert health(site)[1] == (503, "Stackwatt is starting")
    paths = ["/", "/metrics", "/api/v1/status", "/api/v1/timeline"]
    assert [site.get(path).status_code for path in paths] == [200, 200, 503, 503]


def test_http_only_reads(site):
    paths = ["/", "/metrics", "/healthz", "/readyz", "/static/page.js", "/statement"]
    paths += site.get("/api/v1/openapi.json").json()["paths"]
    methods = ["POST", "PUT", "PATCH", "DELETE"]
    assert {site.request(each, path).status_code for each in methods for path in paths} == {405}


def test_only_the_pages_own_files_are_served(site):
    paths = ["/static/app.py", "/static/..%2Fapp.py", "/docs", "/redoc"]
    assert {site.get(path).status_code for path in paths} == {404}


def test_requests_are_not_logged(site, caplog):
    caplog.set_level(logging.INFO)
    assert site.get("/metrics").ok
    assert not caplog.records


def test_by_default_it_listens_on_loopback_alone(monkeypatch):
    create, listeners = socket.create_server, []

    def create_and_keep(*arguments, **options):
        listeners.append(create(*arguments, **options))
        return listeners[-1]

    monkeypatch.setattr(socket, "create_server", create_and_keep)
    default = server(HttpSettings().host, 0)
    default.start()
    bound = [each.getsockname() for each in listeners]
    default.stop()
    assert bound == [("127.0.0.1", default.port)]


def test_a_busy_port_is_refused_with_the_remedy(site):
    with pytest.raises(StackwattError, match=rf"port {site.server.port}: .* in use.*http\.port"):
        server("127.0.0.1", site.server.port).start()


def test_another_port_is_taken_if_that_is_allowed(site):
    second = server("127.0.0.1", site.server.port, any_port_if_busy=True)
    second.start()
    try:
        assert second.port != site.server.port
        assert requests.get(f"{second.url}/healthz", timeout=10).ok
    finally:
        second.stop()


def test_a_host_that_cannot_be_a_name_is_refused_with_the_remedy():
    with pytest.raises(StackwattError, match=r"check http\.host"):
        server("a..b", 0).start()


@pytest.mark.parametrize(
    ("host", "url"), [("0.0.0.0", "http://127.0.0.1:9740"), ("::", "http://[::1]:9740")]
)
def test_the_address_shown_is_one_that_opens(host, url):
    assert server(host, 9740).url == url


def test_stopping_frees_the_port_though_a_client_hangs_on(site):
    with socket.create_connection(("127.0.0.1", site.server.port)) as client:
        client.sendall(b"GET / HT")
        assert site.get("/healthz").ok
        site.server.stop()
        site.start(site.server.port)
    assert site.get("/healthz").ok


def test_the_plotting_script_is_served_without_importing_plotly():
    code = """
import sys, requests
from adapters.web.server import WebServer
server = WebServer("127.0.0.1", 0, snapshot=lambda: None, turning=lambda: True)
server.start()
script = requests.get(server.url + "/static/plotly.min.js").text
print("plotly.js v" in script[:100], [name for name in sys.modules if "plotly" in name])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "True []\n", done.stderr
