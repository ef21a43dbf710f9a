import os
import pty
import signal
import subprocess

import pytest
import requests

from tests.support.cli import STACKWATT
from tests.support.environment import free_port


@pytest.mark.long
def test_in_a_terminal_the_page_outlasts_the_demo_until_ctrl_c():
    port, (screen, terminal) = free_port(), pty.openpty()
    command = [*STACKWATT, "demo", "--days", "1", "--speed", "max", "--port", str(port)]
    with subprocess.Popen(command, stdout=terminal, stderr=terminal) as demo:
        os.close(terminal)
        try:
            said = b""
            while b"until Ctrl-C" not in said:
                said += os.read(screen, 4096)
            assert b"the owner nets" in said
            url = f"http://127.0.0.1:{port}"
            assert requests.get(f"{url}/api/v1/status", timeout=10).json()["demo_ended"]
            month = requests.get(f"{url}/api/v1/money", timeout=10).json()["months"][0]
            assert requests.get(f"{url}/statement?month={month}", timeout=60).ok
            demo.send_signal(signal.SIGINT)
            assert demo.wait(30) == 0
        finally:
            demo.kill()
            os.close(screen)
