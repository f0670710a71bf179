"""A sound device as a feed, watched for silence on the wire. `capture.py` is its other end."""

import select
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from timbrel.arrays import Floats
from timbrel.dsp.conditioner import Conditioner
from timbrel.dsp.pcm import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ
from timbrel.inputs.devices import capture
from timbrel.inputs.devices.loopback import HOST as LOOPBACK
from timbrel.inputs.devices.portaudio import Device
from timbrel.inputs.errors import DeviceError, InputError
from timbrel.inputs.feed import WATCHDOG_S, Chunk, Feed, SwitchError
from timbrel.inputs.ring import Taken
from timbrel.system.driver_process import DriverProcess
from timbrel_models.errors import UsageError

_FIRST_AUDIO_S = 5.0
_CAN_WAIT_FOR_PIPES = sys.platform != "win32"
"""If so, no thread stands between the capture and the analysis, which saves a wake-up."""


class DeviceSource:
    """Opens one device, and after that never any other. Only the default output is followed."""

    def __init__(
        self, wanted: str | None, highest_channel: int | None = None, *, loopback: bool = False
    ) -> None:
        """With `loopback` the device is an output, and what it plays is heard."""
        self._request: dict[str, object] = {"device": wanted, "channels": highest_channel}
        self._request |= {"loopback": loopback, "known": None, "twins": [], "source": None}
        # Begun now, so that it scans the devices while the model loads.
        self._spare: DriverProcess | None = _capture(self._request)

    def open(self) -> Feed:
        """Scan afresh and find the device. It is not opened until the feed is started."""
        process, self._spare = self._spare or _capture(self._request), None
        answer = _answer(process)
        device = Device(**answer["device"])
        if not MIN_RATE_HZ <= device.rate_hz <= MAX_RATE_HZ:
            process.end()
            raise DeviceError(
                f"'{device.name}' runs at {device.rate_hz} Hz; "
                f"set it to between {MIN_RATE_HZ} and {MAX_RATE_HZ} Hz"
            )
        self._request |= {"known": answer["device"], "twins": answer["twins"]}
        return _DeviceFeed(process, device, answer["channels"], self._keep_source)

    def close(self) -> None:
        """Give up a scan that was never used."""
        if self._spare:
            self._spare.end()

    def _keep_source(self, name: str) -> None:
        self._request["source"] = name


def parse_channels(text: str) -> tuple[int, ...]:
    """The channel numbers, counted from 1, in text such as "1,2" or "3-6"."""
    channels: list[int] = []
    for part in text.split(","):
        ends = [end.strip() for end in part.split("-", 1)]
        numbers = [int(end) if end.isdecimal() and len(end) < 4 else 0 for end in ends]
        if not 1 <= numbers[0] <= numbers[-1] <= MAX_CHANNELS:
            raise UsageError(
                f"channels are numbers from 1 to {MAX_CHANNELS}, as in 1,2 or 3-6, not '{text}'"
            )
        channels += range(numbers[0], numbers[-1] + 1)
    return tuple(dict.fromkeys(channels))


def record(
    seconds: float,
    device: str | None = None,
    channels: Sequence[int] = (),
    on_level: Callable[[float, float], None] | None = None,
) -> tuple[Floats, int]:
    """Record from a device: the samples, mixed down as the engine hears them, and the rate in Hz.

    `channels` count from 1. About ten times a second, `on_level` is given the seconds so far
    and the latest peak, where 1 is full scale.
    """
    columns = [channel - 1 for channel in channels] or slice(None)
    with closing(DeviceSource(device, max(channels, default=None)).open()) as feed:
        conditioner = Conditioner(feed.rate_hz)
        blocks, count, wanted = [np.zeros(0, np.float32)], 0, round(seconds * feed.rate_hz)
        conditioner.process(np.zeros((0, 1), np.float32))  # compiles before the audio flows
        feed.start()
        while count < wanted and (chunk := feed.read(timeout_s=0.1)):
            samples = chunk.samples[:, columns].copy()
            blocks.append(conditioner.process(samples))
            count += len(samples)
            if on_level:
                on_level(min(count, wanted) / feed.rate_hz, float(abs(samples).max(initial=0)))
            time.sleep(0.1)
        return np.concatenate(blocks)[:wanted], feed.rate_hz


def list_devices() -> list[Device]:
    """The devices that can record just now."""
    process = _capture(None)
    found = _answer(process)["devices"]
    process.end()
    return [Device(**fields) for fields in found]


def _capture(request: object) -> DriverProcess:
    return DriverProcess(capture.__name__, request)


def _answer(process: DriverProcess) -> dict[str, Any]:
    answer = process.answer()
    if "error" in answer:
        process.end()
        raise (DeviceError if answer["may_pass"] else InputError)(answer["error"])
    return answer


class _DeviceFeed(Feed):
    def __init__(
        self,
        process: DriverProcess,
        device: Device,
        channels: int,
        on_source: Callable[[str], None],
    ) -> None:
        super().__init__(f"'{device.name}'", device.rate_hz, channels)
        self.is_device = device.host != LOOPBACK
        self._process, self._on_source = process, on_source
        self._opened_channels = channels
        self._patience_s = _FIRST_AUDIO_S

    def start(self) -> None:
        self._process.tell(str(self.block_s))
        answer = _answer(self._process)
        self._opened_channels = answer["channels"]
        if source := answer["source"]:
            self.name = f"'{source['description']}'"
            self._on_source(source["name"])
        if not _CAN_WAIT_FOR_PIPES:
            super().start()

    def read(self, timeout_s: float) -> Chunk | None:
        chunk = super().read(timeout_s)
        if chunk is None or self.is_stalled:
            raise DeviceError(f"{self.name} has stopped delivering audio")
        return chunk

    def close(self) -> None:
        super().close()
        self._process.end()

    def _take(self, timeout_s: float) -> Taken | None:
        if not _CAN_WAIT_FOR_PIPES:
            return super()._take(timeout_s)
        return self._packet() if self._has_output(timeout_s) else Taken(b"", 0, 0)

    def _gather(self) -> None:
        while packet := self._packet():
            self._ring.mark_gap(*packet[1:])
            self._ring.put(packet.data)

    def _has_output(self, within_s: float) -> bool:
        return bool(select.select([self._process.output], [], [], within_s)[0])

    def _packet(self) -> Taken | None:
        if (header := self._bytes(capture.HEADER.size)) is None:
            return None
        size, *losses = capture.HEADER.unpack(header)
        if size == capture.NEW_DEFAULT:
            raise SwitchError("the default output has changed")
        if (data := self._bytes(size)) is None:
            return None
        if self._opened_channels != self.channels:
            frames = np.frombuffer(data, np.float32).reshape(-1, self._opened_channels)
            data = frames[:, : self.channels].tobytes()
        return Taken(data, *losses)

    def _bytes(self, count: int) -> bytes | None:
        """None if the capture has ended, or hangs in the middle of a packet."""
        data = b""
        while len(data) < count:
            if data and _CAN_WAIT_FOR_PIPES and not self._has_output(WATCHDOG_S):
                return None
            if not (more := self._process.output.read(count - len(data))):
                return None
            data += more
        return data
