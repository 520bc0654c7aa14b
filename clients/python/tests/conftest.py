"""The real server, and a proxy in front of it that can misbehave."""

import os
import socket
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import pytest

ROOT = Path(__file__).parents[3]
PROGRAM = os.environ.get("SAYSO_PROGRAM", ROOT / "target/debug/sayso")
HTTP = httpx.Client(trust_env=False, timeout=60)


def eventually(find):
    give_up = time.monotonic() + 45
    while not (found := find()):
        assert time.monotonic() < give_up
        time.sleep(0.02)
    return found


class Server:
    def __init__(self, folder, policies):
        self.policies = ROOT / policies
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.address = f"127.0.0.1:{probe.getsockname()[1]}"
        self.folder, self.url = folder, f"http://{self.address}"
        self.start()
        self.key, self._admin_key = ((folder / f".sayso/{role}.key").read_text().strip() for role in ("agent", "admin"))

    def start(self):
        command = [PROGRAM, "serve", "--listen", self.address, "--policies", self.policies]
        self.process = subprocess.Popen(command, cwd=self.folder, env={}, stdout=subprocess.DEVNULL)
        eventually(self._is_ready)

    def _is_ready(self):
        try:
            return HTTP.get(f"{self.url}/readyz").is_success
        except httpx.HTTPError:
            return False

    def kill(self):
        self.process.kill()
        self.process.wait()

    def new_key(self, name, role):
        command = [PROGRAM, "key", "create", name, "--role", role]
        return subprocess.check_output(command, cwd=self.folder, env={}, text=True).strip()

    def admin(self, path, body=None):
        headers = {"Authorization": f"Bearer {self._admin_key}"}
        method = "GET" if body is None else "POST"
        return HTTP.request(method, f"{self.url}{path}", json=body, headers=headers).raise_for_status().json()

    def permissions(self):
        return self.admin("/v1/permissions")["data"][::-1]

    def statuses(self):
        return [permission["status"] for permission in self.permissions()]

    def pending(self):
        return eventually(lambda: self.admin("/v1/permissions?status=pending")["data"])[0]

    def decide(self, verb, **ballot):
        self.admin(f"/v1/permissions/{self.pending()['id']}/{verb}", ballot)

    def deciding(self, verb, **ballot):
        """An `on_pending` that has a person answer."""
        return lambda _: self.decide(verb, **ballot)


class Relay(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.calls.append((self.command, self.path, self.headers, body, time.monotonic()))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if not isinstance(fault, httpx.Response):
            answer = HTTP.request(
                self.command, self.server.target + self.path, content=body, headers=self.headers.items()
            )
            if fault == "stall":
                self.server.released.wait()
            if fault:
                return
            fault = answer
        self.send_response(fault.status_code)
        for name, value in fault.headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(fault.content)

    do_POST = do_GET


@pytest.fixture
def server(tmp_path, monkeypatch, request):
    chosen = request.node.get_closest_marker("policies")
    server = Server(tmp_path, chosen.args[0] if chosen else "clients/policies.yaml")
    monkeypatch.setenv("SAYSO_URL", server.url)
    monkeypatch.setenv("SAYSO_KEY", server.key)
    yield server
    server.kill()


@pytest.fixture
def proxy(server, monkeypatch):
    """Each call takes the next of `faults`: a made-up response, "lose" or "stall" for the real one, or None."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as proxy:
        proxy.target, proxy.faults, proxy.calls, proxy.released = server.url, [], [], threading.Event()
        threading.Thread(target=proxy.serve_forever, args=[0.02]).start()
        monkeypatch.setenv("SAYSO_URL", f"http://127.0.0.1:{proxy.server_port}")
        yield proxy
        proxy.released.set()
        proxy.shutdown()
