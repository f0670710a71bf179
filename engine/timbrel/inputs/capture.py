"""The child process that holds a sound device open. `device.py` is its other end.

PortAudio sees new devices only when it starts, so each attempt gets a new process. Here its
callback also never waits for the analysis.

After the request comes a line that means "start". Back go an answer, another once the stream
runs, and then packets: HEADER and float32 frames. A request of null asks for the list of devices.
"""

import ctypes
import re
import struct
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from ctypes.util import find_library
from dataclasses import asdict
from typing import Any, BinaryIO

from timbrel.inputs import loopback
from timbrel.inputs.errors import DeviceError, InputError
from timbrel.inputs.portaudio import Device, choose_device, input_devices, load_sounddevice
from timbrel.inputs.ring import Ring
from timbrel.system.driver_process import exit_soon, meet_parent, reply
from timbrel.system.jack import JackWatch

HEADER = struct.Struct("<QQQQ")
"""Bytes of audio, frames lost before it, and the numbers of drop-outs and of xruns."""

_RING_S = 1
_WATCH_S = 0.2
_JACK_CLIENT = b"timbrel-in"  # PortAudio keeps the pointer


class Callback:
    """Copies into the ring, and works out how much an overflow cost."""

    def __init__(self, ring: Ring, rate_hz: int) -> None:
        self._ring, self._rate_hz = ring, rate_hz
        self._previous_s: float | None = None

    def __call__(self, data: Any, frames: int, _times: object, status: Any) -> None:
        # Many hosts leave their time stamps at zero, so the gap is timed here.
        now_s = time.monotonic()
        if status.input_overflow and self._previous_s is not None:
            late = round((now_s - self._previous_s) * self._rate_hz) - frames
            # Audio goes missing by whole blocks. Less is jitter, or another program's xrun.
            self._ring.mark_gap(late if late >= frames else 0, xruns=1)
        self._previous_s = now_s
        self._ring.put(data)


def main() -> None:
    """Serve one device until the parent closes stdin or kills this process."""
    request, output = meet_parent()
    try:
        if request is None:
            reply(output, devices=[asdict(device) for device in input_devices()])
        else:
            _serve(request, output)
    except InputError as error:
        was_known = request is not None and request["known_as"] is not None
        reply(output, error=str(error), may_pass=was_known or isinstance(error, DeviceError))


def _serve(request: dict[str, Any], output: BinaryIO) -> None:
    jack_name = _name_jack_client()
    device = _find(request["device"], request["known_as"], request["loopback"])
    channels = request["channels"] or min(2, device.channels)
    if channels > device.channels:
        raise InputError(f"'{device.name}' has no channel {channels}, only {device.channels}")
    reply(output, device=asdict(device), channels=channels)
    if not sys.stdin.readline():
        return
    if device.host == loopback.HOST:
        ring, channels = Ring(_RING_S * device.rate_hz, 4 * device.channels), device.channels
        close = loopback.record_output(device, ring)
    else:
        ring, stream = _open(device, channels)
        channels, close = stream.channels, stream.close
    threading.Thread(target=_end_with_parent, args=(ring,), daemon=True).start()
    watch = JackWatch.open() if device.host.startswith("JACK") else None
    ports = [f"{jack_name()}:in_{number}" for number in range(channels)] if watch else []
    source, due_s = watch and watch.identity(device.name), 0.0
    reply(output, channels=channels)
    while taken := ring.take(timeout_s=1):
        output.write(HEADER.pack(len(taken.data), *taken[1:]) + taken.data)
        output.flush()
        if watch and time.monotonic() >= due_s:
            due_s = time.monotonic() + _WATCH_S
            # JACK goes on giving zeros when the source has gone. A patch made by hand stays.
            if not any(map(watch.is_patched, ports)) and watch.identity(device.name) != source:
                exit_soon()
                break
    close()  # a JACK client that just vanishes makes the others drop out
    if watch:
        watch.close()


def _name_jack_client() -> Callable[[], str]:
    """So that a patch bay shows timbrel. The function tells what the server made of the name."""
    name = ctypes.c_char_p(_JACK_CLIENT)
    portaudio = None
    if library := find_library("portaudio"):
        with suppress(OSError, AttributeError):  # built without JACK
            (portaudio := ctypes.CDLL(library)).PaJack_SetClientName(_JACK_CLIENT)

    def given_name() -> str:
        if portaudio and hasattr(portaudio, "PaJack_GetClientName"):
            portaudio.PaJack_GetClientName(ctypes.byref(name))
        return (name.value or b"").decode()

    return given_name


def _find(wanted: str | None, known_as: str | None, is_loopback: bool) -> Device:
    devices = loopback.loopback_devices() if is_loopback else input_devices()
    if known_as is None:
        return (loopback.choose_loopback if is_loopback else choose_device)(wanted, devices)
    # Numbers and the default move when a device is unplugged, and so may a card's own number.
    same = [device for device in devices if device.full_name == known_as] or [
        device for device in devices if _without_card(device.full_name) == _without_card(known_as)
    ]
    if len(same) != 1:
        raise DeviceError(f"'{known_as}' is not there")
    return same[0]


def _without_card(name: str) -> str:
    """ALSA writes "(hw:1,0)", and Windows "(2- Scarlett)" for a device in another socket."""
    return re.sub(r"(?<=\(hw:)\d+|(?<=\()\d+- ", "", name)


def _open(device: Device, channels: int) -> tuple[Ring, Any]:
    sounddevice = load_sounddevice()
    # Some interfaces open only with all of their channels.
    for count in dict.fromkeys((channels, device.channels)):
        ring = Ring(_RING_S * device.rate_hz, 4 * count)
        try:
            stream = sounddevice.RawInputStream(
                device=device.number,
                samplerate=device.rate_hz,
                channels=count,
                dtype="float32",
                latency="low",
                callback=Callback(ring, device.rate_hz),
            )
            stream.start()
        except sounddevice.PortAudioError as error:
            failure = error
        else:
            return ring, stream
    raise DeviceError(f"cannot open '{device.name}': {failure}")


def _end_with_parent(ring: Ring) -> None:
    sys.stdin.read()
    exit_soon()
    ring.close()


if __name__ == "__main__":
    main()
