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
def beats_and_lights(setup: Setup) -> Iterator[tuple[object, ...]]:
    """The flags for beats, pieces, the lead and DMX, which goes to a socket of its own."""
    (show := setup.scratch / "show.toml").write_text(f"version = 1\n{SHOW}")
    with socket.socket(type=socket.SOCK_DGRAM) as node:
        node.bind(("127.0.0.1", 0))
        yield "--beats", "--config", show, "--sacn", f"127.0.0.1:{node.getsockname()[1]}"


@contextmanager
def whole_show(setup: Setup, *source: object) -> Iterator[Listening]:
    """OSC, beats, pieces, the lead, DMX, a recording and the monitor."""
    with socket.create_server(("127.0.0.1", 0)) as vacant:
        web_port = vacant.getsockname()[1]
    with OscLog() as log, beats_and_lights(setup) as lights:
        outputs = "--osc", log.port, "--web", web_port, "--record", setup.scratch
        with listening(setup, *source, *lights, *outputs) as run:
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
