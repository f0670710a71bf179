"""The child process that holds a MIDI port open, through mido. `port.py` is its other end.

The request is the port's name, or null for the list of ports. Each line after it is a message
or a beat as JSON, or "?" to ask whether the port is still there.
"""

import json
import os
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from timbrel.outputs.midi.clock import BEAT, ClockThread, Due
from timbrel.system.driver_process import exit_soon, meet_parent, reply
from timbrel.system.jack import JackWatch
from timbrel_models.errors import TimbrelError, abridged

VIRTUAL = "virtual"

_CLIENT = "timbrel"
_DRAIN_S = 0.1
_RTMIDI_BACKEND = "mido.backends.rtmidi"
_SUPRIYA_BACKEND = "timbrel.outputs.midi.supriya_backend"
_ALSA_CLIENTS = Path("/proc/asound/seq/clients")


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
    jack = JackWatch.open() if getattr(port, "api", None) == "UNIX_JACK" else None
    # mido would make and drop two clients for each look, which disturbs a JACK graph.
    list_ports = port._rt.get_ports if hasattr(port, "_rt") else backend.get_output_names
    is_present: Callable[[], bool]
    is_present = (lambda: True) if is_virtual else _presence(name, list_ports, jack)
    lasting_name = wanted if is_virtual else _lasting_name(name, list_ports())
    reply(output, name=name, lasting_name=lasting_name)

    def send_time(kind: str) -> None:
        if not (jack and jack.server_has_gone.is_set()):
            port.send(mido.Message(kind))

    clock = ClockThread(send_time)
    endings: dict[tuple[str, int, int], Any] = {}
    """What would bring each note and controller to rest."""
    for line in sys.stdin:
        # RtMidi does not notice that the server has gone, and to touch the port now could hang.
        if jack and jack.server_has_gone.is_set():
            os._exit(1)
        if line == "?\n":
            with suppress(OSError):  # the parent may be killed between question and answer
                reply(output, is_present=is_present())
            continue
        if (fields := json.loads(line))["type"] == BEAT:
            clock.expect(Due(*(fields[name] for name in Due._fields)))
            continue
        message = mido.Message.from_dict(fields)
        port.send(message)
        if message.is_cc():
            ending = message.copy(value=0) if message.value else None
            endings["cc", message.channel, message.control] = ending
        else:
            ending = mido.Message(
                "note_off", channel=message.channel, note=message.note, velocity=0
            )
            endings["note", message.channel, message.note] = ending if message.velocity else None
    exit_soon()
    clock.close()
    for ending in filter(None, endings.values()):  # any only if the parent was killed outright
        port.send(ending)
    time.sleep(_DRAIN_S)  # a driver may discard what it has not yet delivered
    if not (jack and jack.server_has_gone.is_set()):
        port.close()
        if jack:
            jack.close()
    os._exit(0)


def _presence(
    name: str, list_ports: Callable[[], list[str]], jack: JackWatch | None
) -> Callable[[], bool]:
    """A receiver that has restarted has its old name, but no longer our connection."""

    def look() -> object:
        if jack:
            return name in list_ports(), jack.identity(name.partition(":")[0])
        if sys.platform == "win32":
            return [*map(_without_numbers, list_ports())].count(_without_numbers(name))
        return name in list_ports(), _is_fed_by_alsa(name)

    at_first = look()
    return lambda: look() == at_first


def _is_fed_by_alsa(name: str) -> bool:
    """Whether an RtMidi client sends to the numbers that end this name."""
    try:
        clients = _ALSA_CLIENTS.read_text(errors="replace").split("\nClient ")
    except OSError:
        return False
    fed = rf"Connecting To:.* {re.escape(name.rpartition(' ')[2])}\b"
    return any('"RtMidiOut Client"' in client and re.search(fed, client) for client in clients)


def _systems() -> list[tuple[Any, list[str]]]:
    """Each working MIDI system, such as ALSA and JACK, with the names of its output ports."""
    import mido

    chosen = _backend()
    backends = [chosen]
    if "MIDO_BACKEND" not in os.environ:
        backends = [mido.Backend(chosen.name, api) for api in chosen.module.get_api_names()]
    systems = []
    for backend in backends:
        with suppress(OSError):  # that system is not running
            systems.append((backend, backend.get_output_names()))
    return systems


def _backend() -> Any:
    """The one that MIDO_BACKEND names. Of the two that wrap RtMidi, whichever is installed."""
    import mido

    named = mido.Backend()
    wrappers = (_RTMIDI_BACKEND, _SUPRIYA_BACKEND)
    for name in dict.fromkeys((named.name, *(wrappers if named.name in wrappers else ()))):
        try:
            return mido.Backend(name, named.api, load=True)
        except ImportError as error:
            if error.name not in ("rtmidi", "supriya_midi"):
                raise TimbrelError(f"cannot load the MIDI library: {error}") from error
    raise TimbrelError('MIDI ports need an extra: pip install ".[midi]"')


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
    matches = (
        [port for port in ports if wanted == port[1]]
        or [port for port in ports if wanted == _without_numbers(port[1])]
        or [port for port in ports if wanted and wanted.casefold() in port[1].casefold()]
        # A whole name that was copied into a config, on a day when its numbers were others.
        or [port for port in ports if _without_numbers(wanted) == _without_numbers(port[1])]
    )
    if len(matches) == 1:
        return matches[0]
    listed = ", ".join(abridged([f"'{name}'" for _, name in matches or ports]))
    if matches:
        raise TimbrelError(f"'{wanted}' fits several MIDI ports: {listed}")
    maker = "loopMIDI" if sys.platform == "win32" else f"--midi {VIRTUAL}"
    there = f"there are {listed}" if ports else "there are none"
    raise _AbsentError(f"no MIDI port fits '{wanted}'; {there}; {maker} makes a new one")


def _lasting_name(name: str, names: list[str]) -> str:
    """Twins keep their numbers, which are all that tells them apart."""
    bare = _without_numbers(name)
    return name if [*map(_without_numbers, names)].count(bare) > 1 else bare


def _without_numbers(name: str) -> str:
    """ALSA gives a port new numbers each time, and on Windows RtMidi adds its place in the list."""
    return re.sub(r" \d+$" if sys.platform == "win32" else r" \d+:\d+$", "", name)


if __name__ == "__main__":
    main()
