"""A run with every feature on, and somebody at the monitor."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException

from benchmarks.harness import Listening, Setup, listening
from benchmarks.lights import SHOW
from benchmarks.osc_log import OscLog


@contextmanager
def whole_show(setup: Setup, *source: object) -> Iterator[Listening]:
    """OSC, beats, pieces, the lead, DMX, a recording and the monitor."""
    (show := setup.scratch / "show.toml").write_text(f"version = 1\n{SHOW}")
    with socket.create_server(("127.0.0.1", 0)) as vacant:
        web_port = vacant.getsockname()[1]
    with OscLog() as log, socket.socket(type=socket.SOCK_DGRAM) as node:
        node.bind(("127.0.0.1", 0))
        outputs = "--osc", log.port, "--sacn", f"127.0.0.1:{node.getsockname()[1]}"
        asked = "--config", show, "--beats", "--web", web_port, "--record", setup.scratch
        with listening(setup, *source, *asked, *outputs) as run:
            (monitor := HTTPConnection("127.0.0.1", web_port)).request("GET", "/events")
            watcher = threading.Thread(target=_watch, args=(monitor,), daemon=True)
            watcher.start()
            yield run
            if not watcher.is_alive():
                raise RuntimeError("the monitor's stream broke off")
            run.process.kill()  # an orderly end would begin a report of the whole night


def _watch(monitor: HTTPConnection) -> None:
    with suppress(OSError, HTTPException), monitor.getresponse() as stream:
        while stream.read1():
            pass
