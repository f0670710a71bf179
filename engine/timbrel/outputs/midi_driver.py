"""The child process that holds a MIDI port open, through mido. `midi_port.py` is its other end.

The request is the port's name, or null for the list of ports. Each line after it is a message
as JSON, or "?" to ask whether the port is still there.
"""

import ctypes
import json
import os
import re
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from ctypes.util import find_library
from typing import Any, BinaryIO

from timbrel.system.driver_process import exit_soon, meet_parent, reply
from timbrel_models.errors import TimbrelError

VIRTUAL = "virtual"

_CLIENT = "timbrel"
_DRAIN_S = 0.1
_JACK_NO_START_SERVER = 1

_jack_has_gone = threading.Event()
_on_jack_shutdown = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: _jack_has_gone.set())


class _AbsentError(TimbrelError):
    """Trying again later may work."""


def main() -> None:
    """Serve one port until stdin closes."""
    wanted, output = meet_parent()
    try:
        if wanted is None:
            reply(output, names=[name for _, names in _systems() for name in names])
        else:
            _serve(wanted, output)
    except TimbrelError as error:
        reply(output, error=str(error), may_pass=isinstance(error, _AbsentError))
    except Exception as error:  # each of mido's backends has errors of its own
        reply(output, error=f"cannot open the MIDI port '{wanted}': {error}", may_pass=True)


def _serve(wanted: str, output: BinaryIO) -> None:
    import mido

    kind, _, own_name = wanted.partition(":")
    if is_virtual := kind == VIRTUAL:
        backend, name = _virtual_backend(), own_name or _CLIENT
        port = backend.open_output(name, virtual=True, client_name=_CLIENT)
    else:
        backend, name = _choose(wanted)
        port = backend.open_output(name)
    end_watch = _watch_jack() if backend.api == "UNIX_JACK" else None
    # mido would make and drop two clients for each look, which disturbs a JACK graph.
    list_ports = port._rt.get_ports if hasattr(port, "_rt") else backend.get_output_names
    reply(output, name=name, lasting_name=wanted if is_virtual else _without_numbers(name))

    sounding: set[tuple[int, int]] = set()
    for line in sys.stdin:
        if _jack_has_gone.is_set():
            os._exit(1)  # to touch the port now could hang
        if line == "?\n":
            reply(output, is_present=is_virtual or name in list_ports())
            continue
        message = mido.Message.from_dict(json.loads(line))
        port.send(message)
        if message.type == "note_on":
            sounding.add((message.channel, message.note))
        elif message.type == "note_off":
            sounding.discard((message.channel, message.note))
    exit_soon()
    for channel, note in sounding:  # there are any only if the parent was killed outright
        port.send(mido.Message("note_off", channel=channel, note=note, velocity=0))
    time.sleep(_DRAIN_S)  # a driver may discard what it has not yet delivered
    if not _jack_has_gone.is_set():
        port.close()
        if end_watch:
            end_watch()
    os._exit(0)


def _watch_jack() -> Callable[[], object] | None:
    """RtMidi does not notice that the server has gone, and goes on listing its ports."""
    if library := find_library("jack"):
        jack = ctypes.CDLL(library)
        jack.jack_client_open.restype = ctypes.c_void_p
        if client := jack.jack_client_open(b"timbrel-watch", _JACK_NO_START_SERVER, None):
            jack.jack_on_shutdown(ctypes.c_void_p(client), _on_jack_shutdown, None)
            return lambda: jack.jack_client_close(ctypes.c_void_p(client))
    return None


def _systems() -> list[tuple[Any, list[str]]]:
    """Each working MIDI system, such as ALSA and JACK, with the names of its output ports."""
    import mido

    try:
        chosen = mido.Backend(load=True)
    except ImportError as error:
        if error.name == "rtmidi":
            raise TimbrelError('MIDI ports need an extra: pip install ".[midi]"') from error
        raise TimbrelError(f"cannot load the MIDI library: {error}") from error
    backends = [chosen]
    if "MIDO_BACKEND" not in os.environ:
        backends = [mido.Backend(api=api) for api in chosen.module.get_api_names()]
    systems = []
    for backend in backends:
        with suppress(OSError):  # that system is not running
            systems.append((backend, backend.get_output_names()))
    return systems


def _virtual_backend() -> Any:
    if sys.platform == "win32":
        raise TimbrelError(
            "Windows has no virtual MIDI ports; make one with loopMIDI and give its name to --midi"
        )
    if systems := _systems():
        return systems[0][0]
    raise _AbsentError("there is no MIDI system; on Linux, load snd-seq or start JACK")


def _choose(wanted: str) -> tuple[Any, str]:
    ports = [(backend, name) for backend, names in _systems() for name in names]
    matches = [port for port in ports if wanted in (port[1], _without_numbers(port[1]))] or [
        port for port in ports if wanted and wanted.casefold() in port[1].casefold()
    ]
    if len(matches) == 1:
        return matches[0]
    listed = ", ".join(f"'{name}'" for _, name in matches or ports)
    if matches:
        raise TimbrelError(f"'{wanted}' fits several MIDI ports: {listed}")
    maker = "loopMIDI" if sys.platform == "win32" else f"--midi {VIRTUAL}"
    there = f"there are {listed}" if ports else "there are none"
    raise _AbsentError(f"no MIDI port fits '{wanted}'; {there}; {maker} makes a new one")


def _without_numbers(name: str) -> str:
    """ALSA gives a port other numbers each time it appears."""
    return re.sub(r" \d+:\d+$", "", name)


if __name__ == "__main__":
    main()
