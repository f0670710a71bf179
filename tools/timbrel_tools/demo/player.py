"""Plays the piece, in a process of its own so that no sound driver can spoil the demo."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from timbrel_tools.demo import PIECE


@contextmanager
def player(loops: bool = False) -> Iterator[Callable[[], None]]:
    """Give a function that starts the sound. Without a sound card, nothing is heard or said."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )

    def start() -> None:
        assert process.stdin
        with suppress(OSError):
            process.stdin.write(b"loop\n" if loops else b"once\n")

    with process:
        try:
            yield start
        finally:
            process.kill()


def _play() -> None:
    import sounddevice
    import soundfile
    import soxr

    audio, rate_hz = soundfile.read(PIECE, dtype="float32")
    native_hz = sounddevice.query_devices(kind="output")["default_samplerate"]
    audio = soxr.resample(audio, rate_hz, native_hz)
    if order := sys.stdin.readline():
        sounddevice.play(audio, native_hz, loop=order.startswith("loop"))
        sys.stdin.read()  # ends with the parent, however that ends


if __name__ == "__main__":
    _play()
