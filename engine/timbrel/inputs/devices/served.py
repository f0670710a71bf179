"""Keeps to one source where a device, such as ALSA's `default`, is a way into a sound server."""

import os
from contextlib import suppress

from timbrel.inputs.devices.portaudio import Device
from timbrel.inputs.devices.pulse import Pulse, Recording
from timbrel.inputs.errors import DeviceError, InputError

_HOSTS = ("ALSA", "PulseAudio")


def server_behind(device: Device, known_source: str | None) -> Pulse | None:
    """The server that the device may lead to, with the next stream aimed at the known source."""
    if device.host not in _HOSTS:
        return None
    if known_source:
        os.environ["PULSE_SOURCE"] = known_source
    wanted = os.environ.get("PULSE_SOURCE", "")
    name = "" if wanted.isdecimal() or wanted.startswith("@") else wanted  # as @DEFAULT_SOURCE@
    _pin_pipewire_streams(name)
    server, present = None, set()
    if known_source or "(hw:" not in device.name:
        with suppress(InputError):
            answering = Pulse()
            server, present = answering, {source.name for source in answering.sources().values()}
    # PipeWire's plugin would open all the same, and deliver nothing.
    if name and (server or known_source) and not present & {name, f"{name}.monitor"}:
        raise DeviceError(f"the sound server's input '{name}' is not there")
    return server


def recording_on(server: Pulse, known_source: str | None) -> Recording | None:
    """The stream that was just opened, if it is the server's. DeviceError if it went astray."""
    recording = server.own_recording()
    wanted = known_source or (recording and recording.target)
    # PipeWire gives the default for a name that is absent. It also names targets by number.
    if wanted and not wanted.isdecimal():
        given = recording.source.name if recording else ""
        if given not in (wanted, f"{wanted}.monitor"):
            raise DeviceError(f"the sound server's input '{wanted}' is not there")
    return recording


def _pin_pipewire_streams(source: str) -> None:
    """Have a stream of PipeWire's own ALSA plugin say whose it is, and stay where it begins."""
    given = os.environ.get("PIPEWIRE_PROPS", "").strip().removeprefix("{").removesuffix("}")
    ours = f"application.process.id = {os.getpid()} node.dont-reconnect = true"
    if source:  # the plugin ignores PULSE_SOURCE, and knows a monitor only by its sink's name
        os.environ["PIPEWIRE_NODE"] = source.removesuffix(".monitor")
        if source.endswith(".monitor"):
            ours += " stream.capture.sink = true"
    os.environ["PIPEWIRE_PROPS"] = f"{{ {given} {ours} }}"
