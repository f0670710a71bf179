"""A JACK server with its dummy driver, and a client that plays into it."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from benchmarks.channels import CHANNELS
from benchmarks.harness import RATE_HZ, NotRunError
from timbrel.arrays import Floats

PERIOD = 256
DEVICE = "--device", "system"

_SERVER = "timbrel-benchmarks"


@contextmanager
def jack_server(*flags: str, period: int = PERIOD) -> Iterator[None]:
    """Programs that start meanwhile find it."""
    if not shutil.which("jackd"):
        raise NotRunError("install jackd2 and libportaudio2")
    os.environ.update(
        JACK_DEFAULT_SERVER=_SERVER, JACK_NO_AUDIO_RESERVATION="1", JACK_NO_START_SERVER="1"
    )
    driver = f"-d dummy -r {RATE_HZ} -p {period} -C {CHANNELS}".split()
    command = ["jackd", "-n", _SERVER, "--no-realtime", *flags, *driver]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT) as server:
        try:
            subprocess.run(["jack_wait", "--wait", "--timeout=20"], capture_output=True, check=True)
            yield
        finally:
            server.terminate()


class Player:
    """Loops [channel, sample] audio into timbrel's inputs, in the same cycle that reads them."""

    def __init__(self, audio: Floats, period: int = PERIOD) -> None:
        self._audio, self._period = audio[:, : audio.shape[1] // period * period], period
        self._ports: list[Any] = []
        self.periods_s: list[float] = []
        """When each period was handed on."""
        self.xruns = 0

    @contextmanager
    def playing(self, listener: str = "timbrel-in") -> Iterator[None]:
        import jack

        client = jack.Client("player", no_start_server=True)
        ports = [client.outports.register(f"out{n}") for n in range(len(self._audio))]
        client.set_process_callback(self._play)
        client.set_xrun_callback(self._count_xrun)
        with client:
            inputs = client.get_ports(f"^{listener}:", is_input=True)
            for port, entry in zip(ports, inputs[: len(ports)], strict=True):
                client.connect(port, entry)
            self._ports = ports
            yield

    def sounded_s(self, sample: int) -> float:
        """From a sound card, a sample would have come in before its period was handed on."""
        number, place = divmod(sample, self._period)
        return self.periods_s[number] - (self._period - place) / RATE_HZ

    def _play(self, _frames: int) -> None:
        if self._ports:
            start = len(self.periods_s) * self._period % self._audio.shape[1]
            self.periods_s.append(time.perf_counter())
            for port, channel in zip(self._ports, self._audio, strict=True):
                port.get_array()[:] = channel[start : start + self._period]

    def _count_xrun(self, _delay_us: float) -> None:
        self.xruns += 1
