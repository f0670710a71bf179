"""The monitor's server, as any HTTP client meets it."""

import socket
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection

import pytest
from peers import wait_for

from timbrel.live.changes import Changes
from timbrel.system.addresses import Endpoint
from timbrel_models.groups import Vocabulary
from timbrel_tools.rig.config import read_config
from timbrel_tools.web import DEFAULT_PORT, server, with_default_port
from timbrel_tools.web.feed import EventFeed, encode
from timbrel_tools.web.remote import Remote
from timbrel_tools.web.server import MonitorServer

REQUEST = b"GET /events HTTP/1.1\r\nHost: localhost\r\n\r\n"


def serving(host="127.0.0.1"):
    return closing(MonitorServer(Endpoint(host, 0), EventFeed(encode("hello", 0), length=10)))


@pytest.fixture(scope="module")
def monitor():
    with serving() as monitor:
        yield monitor


def status_of(monitor, path="/", **headers):
    connection = HTTPConnection("127.0.0.1", monitor.server_address[1], timeout=60)
    with closing(connection), suppress(ConnectionError):
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response.status


@pytest.mark.parametrize("path", ["/", "/events"])
@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "LocalHost:1234", "Origin": "http://localhost:1234"}, 200),
        ({"Host": "[::1]:1234"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"Host": "192.0.2.1"}, 403),
        ({"Host": ""}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_only_its_own_host_and_origin_are_served(monitor, path, headers, status):
    assert status_of(monitor, path, **headers) == status


def test_it_serves_no_files(monitor):
    assert status_of(monitor, "/monitor.js") == status_of(monitor, "/../server.py") == 404


def test_opened_to_the_network_it_answers_to_addresses_and_its_own_name():
    with serving("0.0.0.0") as monitor:
        for host in ("192.0.2.1:8750", socket.gethostname().partition(".")[0] + ".local"):
            assert status_of(monitor, Host=host) == 200
        assert status_of(monitor, Host="other.example") == 403


def test_a_browser_that_stops_reading_holds_up_nothing():
    with serving() as monitor, ExitStack() as stack:
        stalled, reading = (
            stack.enter_context(socket.create_connection(monitor.server_address, 60)) for _ in "12"
        )
        stalled.sendall(REQUEST)
        reading.sendall(REQUEST)
        lines = stack.enter_context(reading.makefile("rb"))
        for number in range(200):  # far more than the sockets can hold
            event = encode("frame", [number, "x" * 50_000])
            monitor.feed.put(event)
            assert event.splitlines(keepends=True)[1] in lines
        assert monitor.feed.after(0, 0)[0].count(b"event: frame") == 10


@pytest.mark.parametrize("sent", [REQUEST, REQUEST[:9]], ids=["reading", "asking"])
def test_connections_are_limited_and_a_stalled_one_loses_its_place(monkeypatch, sent):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 1)
    monkeypatch.setattr(server, "PATIENCE_S", 1)
    monkeypatch.setattr(server._Handler, "timeout", 1)
    with serving() as monitor, socket.create_connection(monitor.server_address) as stalled:
        stalled.sendall(sent)
        assert status_of(monitor) is None
        monitor.feed.put(bytes(10**7))

        def has_a_place():
            with suppress(OSError):
                stalled.sendall(b"x" * (sent != REQUEST))  # a trickle never times out
            return status_of(monitor) == 200

        wait_for(has_a_place)


def test_a_port_in_use_is_named(timbrel, tone_model, monitor):
    result = timbrel("demo", "--fast", "--model", tone_model, "--web", monitor.server_address[1])
    assert result.status == 1 and "give --web another port" in result.err


def test_the_port_is_optional_and_means_loopback(tmp_path):
    bare = f"--web={DEFAULT_PORT}"
    assert with_default_port(["demo", "--web"]) == ["demo", bare]
    assert with_default_port(["--web", "--mute", "--web", "1"]) == [bare, "--mute", "--web", "1"]
    (tmp_path / "rig.toml").write_text("version = 1\nweb = 9001")
    assert read_config(tmp_path / "rig.toml").web == ("127.0.0.1", 9001)


def post(monitor, body, **headers):
    with closing(HTTPConnection("127.0.0.1", monitor.server_address[1], timeout=60)) as connection:
        connection.request("POST", "/control", body, headers)
        return connection.getresponse().status


def test_only_the_holder_of_the_link_changes_anything(monitor):
    changes, lineup = Changes(), '[0, "lineup", ["guitar"]]'
    remote = Remote(Vocabulary(), [""], changes)
    secret = {"X-Timbrel-Secret": remote.secret}
    assert post(monitor, lineup, **secret) == 501
    with closing(MonitorServer(Endpoint("127.0.0.1", 0), EventFeed(b"", 1), remote)) as served:
        assert served.url.endswith(f"/#{remote.secret}")
        for wrong in ({"X-Timbrel-Secret": "é"}, {"Origin": "http://a.test"}, {"Host": "a.test"}):
            assert post(served, lineup, **secret | wrong) == 403
        for body in ("[" * 4000, '[1, "reset", []]', '[0, "sensitivity", [NaN]]', " " * 5000, "{}"):
            assert post(served, body, **secret) == 400
        assert changes.take_changes() == []
        assert post(served, lineup, **secret) == 200
    assert changes.take_changes() == [(("", "instruments"), ("guitar",))]
