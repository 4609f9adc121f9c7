import importlib.util
import signal
import socket
import subprocess
import threading
import time

import pytest

from tests.small_captures import COMMAND, refusal, run
from tests.viewer.serving import Client, served


def test_the_command_prints_its_address_first_and_ends_on_an_interrupt(fixed):
    command = [*COMMAND, "view", str(fixed), "--no-browser"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would ignore it
    ) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            assert Client(address).json("stream")["frames"] == 48
        finally:
            process.send_signal(signal.SIGINT)
        assert process.communicate() == ("", "Press Ctrl-C to end the viewer.\n")
    assert process.returncode == 130


def test_a_port_in_use_is_named(fixed):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Cannot listen on port {port}" in refusal("view", fixed, "--no-browser", "--port", port)


def test_a_missing_extra_gives_the_install_line(fixed, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "uvicorn" else find(name))
    assert "mvpenc[view]" in refusal("view", fixed)


def test_unfit_input_is_refused_before_anything_is_served(fixed, room, tmp_path):
    (cut := tmp_path / "cut.mvp").write_bytes(fixed.read_bytes()[:300])
    assert "damaged" in refusal("view", cut, "--no-browser")
    assert "views" in refusal("view", fixed, "--no-browser", "--against", room[0])
    assert "goes with --against" in run("view", fixed, "--fps", 30, status=2).stderr


def test_each_viewer_has_its_own_token_and_needs_it(fixed_viewer, room_viewer):
    for path in ("/", "/api/stream", "/main.js", fixed_viewer.root[:-2] + "/", room_viewer.root, "/%C3%A9/"):
        assert fixed_viewer.request(path)[0].status == 403


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:9", 200), ("127.0.0.1", 200), ("viewer.test", 403), ("localhost.test", 403), ("", 403)],
)
def test_only_this_machines_names_are_answered(fixed_viewer, host, status):
    assert fixed_viewer.request(fixed_viewer.root, Host=host)[0].status == status


def test_nothing_is_served_but_the_page(fixed_viewer):
    response, body = fixed_viewer.request(fixed_viewer.root)
    assert body.startswith(b"<!doctype html>")
    assert response.headers["content-security-policy"].startswith("default-src 'none'")
    assert response.headers["referrer-policy"] == "no-referrer"
    for path in ("../server.py", "%2e%2e/server.py", "server.py", "static/main.js", "fixed.mvp", "api/stream/"):
        assert fixed_viewer.request(fixed_viewer.root + path)[0].status == 404
    assert fixed_viewer.request(fixed_viewer.root, "POST")[0].status == 405


@pytest.mark.parametrize(
    "wrong",
    [{"frame": 48}, {"frame": "nan"}, {"frame": "x"}, {"tracks": 1}, {"layer": 4}, {"shrink": 0}, {"compare": "x"}],
)
def test_a_wrong_parameter_is_named(fixed_viewer, wrong):
    assert fixed_viewer.ask("views", 400, **{"frame": 0} | wrong).decode().startswith(*wrong)


def test_ending_during_a_long_request_prints_nothing(fixed, capfd, monkeypatch):
    monkeypatch.setattr("mvpenc.viewer.server._LAST_REQUEST_SECONDS", 0.01)
    has_begun = threading.Event()
    with socket.socket() as connection, served(fixed) as client:
        monkeypatch.setattr(client.showing, "psnr", lambda *_: (has_begun.set(), time.sleep(1.5)))
        connection.connect(("127.0.0.1", client.port))
        connection.sendall(f"GET {client.root}api/psnr?frame=0 HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        assert has_begun.wait(60)
    assert capfd.readouterr().err == ""
