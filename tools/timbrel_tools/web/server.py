"""Serves the page and its events. It only reads, and each browser has a thread of its own."""

import ipaddress
import os
import re
import socket
import socketserver
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from timbrel.outputs.interface import OutputError
from timbrel.system.addresses import LOOPBACK, Endpoint
from timbrel_tools.web.feed import EventFeed, encode
from timbrel_tools.web.page import build_page

MAX_CONNECTIONS = 32
PATIENCE_S = 5.0
"""For the whole of a request, and for a browser that has stopped reading."""

_SEND_BUFFER_BYTES = 2**16  # with more, a slow browser would show the past for minutes
_PING_S = 1.0
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::\d{1,5})?")


class MonitorServer(socketserver.ThreadingTCPServer):
    """Starts at once. It is not an HTTPServer, which asks DNS for its own name and may hang."""

    daemon_threads = True
    allow_reuse_address = os.name == "posix"  # on Windows this would share a port that is in use
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, at: Endpoint, feed: EventFeed) -> None:
        self.address_family, address = at.resolve()
        self.feed = feed
        self.page, self.policy = build_page()
        self.asking_since_s: dict[socket.socket, float] = {}
        self._places = threading.Semaphore(MAX_CONNECTIONS)
        try:
            super().__init__(address, _Handler)
        except OSError as error:
            raise OutputError(
                f"cannot serve the monitor at {at}: {error.strerror}; give --web another port"
            ) from error
        host, port = self.socket.getsockname()[:2]
        bound = ipaddress.ip_address(host)
        self._is_loopback = bound.is_loopback
        self._names = {"localhost", at.host.lower()}
        if not bound.is_loopback:
            own = socket.gethostname().lower()
            self._names |= {own, own.partition(".")[0] + ".local"}
        self.url = f"http://{Endpoint(LOOPBACK if host == '0.0.0.0' else host, port)}/"
        threading.Thread(target=self.serve_forever, args=(0.2,), daemon=True).start()

    def close(self) -> None:
        """Take no more requests."""
        self.shutdown()
        self.server_close()

    def answers_to(self, host_header: str) -> bool:
        """A foreign name that resolves to this machine is another site's way in, so it fails."""
        if not (match := _HOST.fullmatch(host_header.lower())):
            return False
        name = match[1] or match[2]
        with suppress(ValueError):
            return ipaddress.ip_address(name).is_loopback or not self._is_loopback
        return name in self._names

    def verify_request(self, request: Any, client_address: Any) -> bool:
        has_place = self._places.acquire(blocking=False)
        if has_place:
            self.asking_since_s[request] = time.monotonic()
        return has_place

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with suppress(OSError):  # the browser left, or stalled
                super().finish_request(request, client_address)
        finally:
            self.asking_since_s.pop(request, None)
            self._places.release()

    def service_actions(self) -> None:
        # A socket's timeout alone would let a request that trickles in keep its place for ever.
        for request, since_s in self.asking_since_s.copy().items():
            if time.monotonic() > since_s + PATIENCE_S:
                with suppress(OSError):
                    request.shutdown(socket.SHUT_RDWR)


class _Handler(BaseHTTPRequestHandler):
    server: MonitorServer
    server_version, sys_version = "timbrel", ""
    timeout = PATIENCE_S
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        self.server.asking_since_s.pop(self.connection, None)
        host, path = self.headers.get("Host", ""), self.path.partition("?")[0]
        if not self.server.answers_to(host):
            self.send_error(HTTPStatus.FORBIDDEN, explain="Open the monitor by its IP address")
        elif self.headers.get("Origin", f"http://{host}").lower() != f"http://{host}".lower():
            self.send_error(HTTPStatus.FORBIDDEN, explain="Other sites may not use the monitor")
        elif path == "/":
            self._begin("text/html; charset=utf-8")
            self.wfile.write(self.server.page)
        elif path == "/events":
            self._begin("text/event-stream")
            self._stream(self.server.feed)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, *_: Any, **__: Any) -> None:
        """Requests are no news to a performer."""

    def _begin(self, content_type: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Security-Policy", self.server.policy)
        self.send_header("Cross-Origin-Resource-Policy", "same-origin")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()

    def _stream(self, feed: EventFeed) -> None:
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self.wfile.write(feed.greeting)
        seen = 0
        while news := feed.after(seen, _PING_S):
            events, seen = news
            self.wfile.write(events or encode("ping", None))
