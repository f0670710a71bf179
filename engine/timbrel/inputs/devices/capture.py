"""The child process that holds a sound device open. `device.py` is its other end.

PortAudio sees new devices only when it starts, so each attempt gets a new process. Here its
callback also never waits for the analysis.

After the request comes the length of a block in seconds, which means "start". Back go an answer,
another once the stream runs, and then packets: HEADER and float32 frames. A request of null asks
for the list of devices.
"""

import ctypes
import struct
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from ctypes.util import find_library
from dataclasses import asdict
from typing import Any, BinaryIO, NamedTuple

from timbrel.inputs.devices import loopback
from timbrel.inputs.devices.identity import find_again, twins_of
from timbrel.inputs.devices.portaudio import Device, choose_device, input_devices, load_sounddevice
from timbrel.inputs.devices.pulse import Port
from timbrel.inputs.devices.served import recording_on, server_behind
from timbrel.inputs.errors import DeviceError, InputError
from timbrel.inputs.ring import Blocks, Ring
from timbrel.system.driver_process import exit_soon, meet_parent, reply
from timbrel.system.jack import JackWatch

HEADER = struct.Struct("<QQQQ")
"""Bytes of audio, frames lost before it, and the numbers of drop-outs and of xruns."""
NEW_DEFAULT = 2**64 - 1
"""In place of the bytes, in a last header: the output that was followed is the default no more."""

_MOST_SURROUND_CHANNELS = 8
"""An output with more is an interface, whose idle channels would only make the mix faint."""
_RING_S = 1
_WATCH_S = 0.2
_LINKING_S = 5.0
"""PipeWire gives a stream its source a moment after it has opened."""
_JACK_CLIENT = b"timbrel-in"  # PortAudio keeps the pointer


class _Stream(NamedTuple):
    ring: Ring
    channels: int
    close: Callable[[], None]
    source: Port | None = None
    """What a sound server gives as this input."""
    has_strayed: Callable[[], bool] = lambda: False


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
        exit_soon()  # a stream may be open
        was_known = request is not None and request["known"] is not None
        reply(output, error=str(error), may_pass=was_known or isinstance(error, DeviceError))


def _serve(request: dict[str, Any], output: BinaryIO) -> None:
    jack_name = _name_jack_client()
    device, twins = _find(request)
    is_output = device.host == loopback.HOST
    is_whole = device.channels <= (_MOST_SURROUND_CHANNELS if is_output else 2)
    channels = request["channels"] or (device.channels if is_whole else 2)
    if channels > device.channels:
        raise InputError(f"'{device.name}' has no channel {channels}, only {device.channels}")
    reply(output, device=asdict(device), twins=twins, channels=channels)
    if not (block_s := sys.stdin.readline()):
        return
    if is_output:
        ring = Ring(_RING_S * device.rate_hz, 4 * device.channels)
        stream = _Stream(ring, device.channels, loopback.record_output(device, ring))
    else:
        stream = _open_input(device, channels, request["source"])
    stream.ring.blocks = Blocks.of(float(block_s), device.rate_hz)
    threading.Thread(target=_end_with_parent, args=(stream.ring,), daemon=True).start()
    watch = JackWatch.open() if device.host.startswith("JACK") else None
    ports = [f"{jack_name()}:in_{number}" for number in range(stream.channels)] if watch else []
    client = watch and watch.identity(device.name)

    def has_ended() -> bool:
        if is_output and request["device"] is None and loopback.default_output() != device.key:
            output.write(HEADER.pack(NEW_DEFAULT, 0, 0, 0))
            output.flush()
            return True
        # JACK goes on giving zeros when the source has gone. A patch made by hand stays.
        if watch and not any(map(watch.is_patched, ports)):
            return watch.identity(device.name) != client
        return False

    reply(output, channels=stream.channels, source=stream.source and stream.source._asdict())
    with suppress(DeviceError):  # the server has gone, and an answer now would be read as audio
        _pass_on(stream, output, has_ended)
    exit_soon()
    stream.close()  # a JACK client that just vanishes makes the others drop out
    if watch:
        watch.close()


def _pass_on(stream: _Stream, output: BinaryIO, has_ended: Callable[[], bool]) -> None:
    due_s = 0.0
    while (taken := stream.ring.take(_WATCH_S)) and not stream.has_strayed():
        output.write(HEADER.pack(len(taken.data), *taken[1:]) + taken.data)
        output.flush()
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + _WATCH_S
            if has_ended():
                return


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


def _find(request: dict[str, Any]) -> tuple[Device, list[str]]:
    """The device, and the names of its twins."""
    wanted, is_loopback = request["device"], request["loopback"]
    devices = loopback.loopback_devices() if is_loopback else input_devices()
    known = request["known"] and Device(**request["known"])
    if known and not (known.host == loopback.HOST and wanted is None):
        device = find_again(known, request["twins"], devices)
    else:
        device = (loopback.choose_loopback if is_loopback else choose_device)(wanted, devices)
    return device, twins_of(device, devices)


def _open_input(device: Device, channels: int, known_source: str | None) -> _Stream:
    server = server_behind(device, known_source)
    ring, opened = _open(device, channels)
    if server:
        ring.wait_for_audio(_LINKING_S)
    if not server or not (recording := recording_on(server, known_source)):
        return _Stream(ring, opened.channels, opened.close)
    source = recording.source
    if recording.is_pinned:
        return _Stream(ring, opened.channels, opened.close, source)
    if len(recording.positions) != opened.channels:
        # ALSA is set up to remix it, so the stream must stay. Each block is vouched for instead.
        def has_strayed() -> bool:
            now = server.own_recording()
            return not now or now.source.name != source.name

        return _Stream(ring, opened.channels, opened.close, source, has_strayed)
    # The server would move this stream to any other source, so one that it cannot takes over.
    channels, ring = opened.channels, Ring(_RING_S * device.rate_hz, 4 * opened.channels)
    opened.close()
    stop = server.record(source.name, recording.positions, device.rate_hz, ring)
    return _Stream(ring, channels, stop, source)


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
