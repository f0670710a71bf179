"""A client of PulseAudio, or of PipeWire's stand-in for it, whose recordings cannot be moved.

When a source goes away, these servers hand its recordings to another, such as the microphone.
Only a stream that asks for DONT_MOVE is spared, and neither soundcard nor ALSA's plugin asks.
"""

import ctypes
import os
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from timbrel.inputs.devices import libpulse
from timbrel.inputs.errors import DeviceError, InputError
from timbrel.inputs.ring import Ring

_BLOCK_S = 0.01
_LONGEST_WAIT_US = 100_000

_T = TypeVar("_T")


class Port(NamedTuple):
    """A sink or a source."""

    name: str
    """Stays the same when it is plugged in again, as its index does not."""
    description: str
    positions: tuple[int, ...]
    """What each channel is, such as front left."""
    monitor: str
    """Of a sink: the source that carries what it plays."""


class Recording(NamedTuple):
    source: Port
    positions: tuple[int, ...]
    target: str
    """The source that was asked for, if the server tells."""
    is_pinned: bool
    """Whether the server will never move it."""


class Pulse:
    """One connection, for one thread. It lasts as long as the process."""

    def __init__(self) -> None:
        try:
            self._pa = pa = libpulse.load()
        except OSError as error:
            raise InputError(
                "cannot load libpulse; on Debian: sudo apt install libpulse0"
            ) from error
        self._loop = pa.pa_mainloop_new()
        self._context = pa.pa_context_new(pa.pa_mainloop_get_api(self._loop), b"timbrel")
        pa.pa_context_connect(self._context, None, libpulse.CONTEXT_NO_AUTOSPAWN, None)
        while (state := pa.pa_context_get_state(self._context)) < libpulse.CONTEXT_READY and state:
            self._turn()
        if state != libpulse.CONTEXT_READY:
            raise DeviceError("--loopback needs a running PulseAudio or PipeWire server")

    def sinks(self) -> list[Port]:
        """The outputs."""
        return self._ask("sink_info_list", libpulse.DeviceInfo, _port)

    def sources(self) -> dict[int, Port]:
        """The inputs and the outputs' monitors, by index."""
        return dict(
            self._ask("source_info_list", libpulse.DeviceInfo, lambda i: (i.index, _port(i)))
        )

    def default_sink(self) -> str:
        """Its name, which is empty if there is none."""
        return "".join(
            self._ask("server_info", libpulse.ServerInfo, lambda i: _text(i.default_sink_name))
        )

    def own_recording(self) -> Recording | None:
        """What this process records from the server, through whatever library."""

        def read(info: Any) -> tuple[str, int, tuple[int, ...], str, bool]:
            process, target, pinned = (
                _text(self._pa.pa_proplist_gets(info.proplist, key))
                for key in (b"application.process.id", b"target.object", b"node.dont-reconnect")
            )
            return process, info.source, _positions(info), target, pinned == "true"

        streams = self._ask("source_output_info_list", libpulse.SourceOutputInfo, read)
        for process, index, positions, target, is_pinned in streams:
            if process == str(os.getpid()):
                if source := self.sources().get(index):
                    return Recording(source, positions, target, is_pinned)
                raise DeviceError("the sound server has no input to give")
        return None

    def record(
        self, source: str, positions: tuple[int, ...], rate_hz: int, ring: Ring
    ) -> Callable[[], None]:
        """Copy that source into the ring, which is closed when it goes. Gives a way to stop.

        A thread takes the connection over, so it must not be asked anything more.
        """
        pa, frame_bytes = self._pa, 4 * len(positions)
        spec = libpulse.SampleSpec(libpulse.FLOAT32_LE, rate_hz, len(positions))
        channels = libpulse.ChannelMap(len(positions), positions)
        block_bytes = round(_BLOCK_S * rate_hz) * frame_bytes
        buffer = libpulse.BufferAttributes(*[libpulse.SERVERS_CHOICE] * 4, block_bytes)
        flags = libpulse.DONT_MOVE | libpulse.ADJUST_LATENCY
        stream = pa.pa_stream_new(self._context, b"listening", spec, channels)
        if not stream or pa.pa_stream_connect_record(stream, source.encode(), buffer, flags):
            raise DeviceError(f"cannot listen to '{source}': {self._cause()}")
        while pa.pa_stream_get_state(stream) < libpulse.STREAM_READY:
            self._turn()
        if not self._is_on(stream, source):
            raise DeviceError(f"cannot listen to '{source}': {self._cause()}")
        is_stopping = threading.Event()

        def copy() -> None:
            data, size = ctypes.c_void_p(), ctypes.c_size_t()
            while self._is_on(stream, source) and not is_stopping.is_set():
                if pa.pa_stream_peek(stream, data, size) or not size.value:
                    self._turn()
                    continue
                if data:
                    ring.put(ctypes.string_at(data, size.value))
                else:
                    ring.mark_gap(size.value // frame_bytes, xruns=1)
                pa.pa_stream_drop(stream)
            ring.close()

        threading.Thread(target=copy, daemon=True).start()
        return is_stopping.set

    def _is_on(self, stream: int, source: str) -> bool:
        """PipeWire may give the default source for one that is absent, whatever the flags."""
        is_ready: bool = self._pa.pa_stream_get_state(stream) == libpulse.STREAM_READY
        return is_ready and _text(self._pa.pa_stream_get_device_name(stream)) == source

    def _ask(
        self, what: str, record: type[ctypes.Structure], read: Callable[[Any], _T]
    ) -> list[_T]:
        """What `read` makes of each record of the answer, while the record lasts."""
        answers: list[_T] = []

        def take(_context: int, address: int | None) -> None:
            if address:
                answers.append(read(record.from_address(address)))

        callback = libpulse.InfoCallback(take)
        if operation := getattr(self._pa, f"pa_context_get_{what}")(self._context, callback, None):
            while self._pa.pa_operation_get_state(operation) == libpulse.OPERATION_RUNNING:
                self._turn()
            self._pa.pa_operation_unref(operation)
        if self._pa.pa_context_get_state(self._context) != libpulse.CONTEXT_READY:
            raise DeviceError("the sound server has gone")
        return answers

    def _turn(self) -> None:
        self._pa.pa_mainloop_prepare(self._loop, _LONGEST_WAIT_US)
        self._pa.pa_mainloop_poll(self._loop)
        self._pa.pa_mainloop_dispatch(self._loop)

    def _cause(self) -> str:
        code = self._pa.pa_context_errno(self._context)
        return _text(self._pa.pa_strerror(code)) if code else "it is not there"


def _port(info: Any) -> Port:
    name = _text(info.name)
    return Port(name, _text(info.description) or name, _positions(info), _text(info.monitor_name))


def _positions(info: Any) -> tuple[int, ...]:
    return tuple(info.channel_map.map[: info.channel_map.channels])


def _text(raw: bytes | None) -> str:
    return (raw or b"").decode(errors="replace")
