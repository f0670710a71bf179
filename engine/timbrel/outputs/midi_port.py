"""Finding and opening MIDI ports, through mido."""

import os
import re
import sys
import time
from typing import Any

from timbrel.outputs.interface import OutputError

VIRTUAL = "virtual"

_CLIENT = "timbrel"
_DRAIN_S = 0.05


class MidiPort:
    """An existing port, by part of its name; or for "virtual" or "virtual:NAME", a new one."""

    def __init__(self, wanted: str) -> None:
        kind, _, own_name = wanted.partition(":")
        self._is_virtual = kind == VIRTUAL
        try:
            if self._is_virtual:
                self._backend, self.name = _virtual_backend(), own_name or _CLIENT
                options = {"virtual": True, "client_name": _CLIENT}
            else:
                self._backend, self.name = _choose(wanted)
                options = {}
            self._port = self._backend.open_output(self.name, **options)
        except _faults() as error:
            raise OutputError(f"cannot open the MIDI port '{wanted}': {error}") from error

    @property
    def lasting_name(self) -> str:
        """What finds this port again: ALSA gives it other numbers each time it appears."""
        return _without_numbers(self.name)

    def send(self, kind: str, **fields: int) -> None:
        """Send one message, described as mido does. Raises OSError if the port is gone."""
        import mido

        try:
            self._port.send(mido.Message(kind, **fields))
        except _faults() as error:
            raise OSError(str(error)) from error

    def is_present(self) -> bool:
        """Whether the other end is still there. Most drivers accept messages regardless."""
        if self._is_virtual:
            return True
        # mido would make and drop two clients for each look, which disturbs a JACK graph.
        client = getattr(self._port, "_rt", None)
        try:
            return self.name in (client.get_ports() if client else self._backend.get_output_names())
        except _faults():
            return False

    def close(self) -> None:
        time.sleep(_DRAIN_S)  # a driver may discard what it has not yet delivered
        self._port.close()


def output_names() -> list[str]:
    """The ports that can be sent to."""
    return [name for _, names in _systems() for name in names]


def _faults() -> tuple[type[Exception], ...]:
    rtmidi = sys.modules.get("rtmidi")
    return (OSError, ValueError, *([rtmidi.RtMidiError] if rtmidi else []))


def _systems() -> list[tuple[Any, list[str]]]:
    """Each working MIDI system, such as ALSA and JACK, with the names of its output ports."""
    import mido

    try:
        chosen = mido.Backend(load=True)
    except ImportError as error:
        if error.name == "rtmidi":
            raise OutputError('MIDI ports need an extra: pip install ".[midi]"') from error
        raise OutputError(f"cannot load the MIDI library: {error}") from error
    backends = [chosen]
    if "MIDO_BACKEND" not in os.environ:
        backends = [mido.Backend(api=api) for api in chosen.module.get_api_names()]
    systems = []
    for backend in backends:
        try:
            with _muted_stderr():
                names = backend.get_output_names()
                if names or _is_running(backend):
                    systems.append((backend, names))
        except _faults():
            continue
    return systems


def _virtual_backend() -> Any:
    if sys.platform == "win32":
        raise OutputError(
            "Windows has no virtual MIDI ports; make one with loopMIDI and give its name to --midi"
        )
    if systems := _systems():
        return systems[0][0]
    raise OutputError("there is no MIDI system; on Linux, load snd-seq or start JACK")


def _choose(wanted: str) -> tuple[Any, str]:
    ports = [(backend, name) for backend, names in _systems() for name in names]
    matches = [port for port in ports if wanted in (port[1], _without_numbers(port[1]))] or [
        port for port in ports if wanted and wanted.casefold() in port[1].casefold()
    ]
    if len(matches) == 1:
        return matches[0]
    listed = ", ".join(f"'{name}'" for _, name in matches or ports)
    if matches:
        raise OutputError(f"'{wanted}' fits several MIDI ports: {listed}")
    maker = "loopMIDI" if sys.platform == "win32" else f"--midi {VIRTUAL}"
    there = f"there are {listed}" if ports else "none was found"
    raise OutputError(f"no MIDI port fits '{wanted}'; {there}; {maker} makes a new one")


def _without_numbers(name: str) -> str:
    return re.sub(r" \d+:\d+$", "", name)
