"""A child process that talks to a sound or MIDI driver, where that can do no harm.

When a device or the JACK server goes away, PortAudio and RtMidi can abort, or spin without
releasing Python's lock. A child can be killed and replaced. It takes lines on stdin, and answers
with lines of JSON.
"""

import faulthandler
import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any, BinaryIO

from timbrel.system.children import APART

_GRACE_S = 2.0


class DriverProcess:
    """The parent's end."""

    def __init__(self, module: str, request: object) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            bufsize=0,  # so that `select` sees all that is unread
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # ALSA and JACK are talkative, even when all is well
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            **APART,
        )
        assert self._process.stdin and self._process.stdout
        self._input, self.output = self._process.stdin, self._process.stdout
        self.tell(json.dumps(request))

    def tell(self, line: str) -> bool:
        """Send a line. False if the child has died."""
        try:
            os.write(self._input.fileno(), line.encode() + b"\n")
        except OSError:
            return False
        return True

    def answer(self, within_s: float = 20.0) -> dict[str, Any]:
        """The next answer. One with an "error" also says whether that "may_pass"."""
        deadline = threading.Timer(within_s, self._process.kill)
        deadline.daemon = True
        deadline.start()
        try:
            line = self.output.readline()
        finally:
            deadline.cancel()
        silent = {"error": "the driver crashed or does not answer", "may_pass": True}
        answer: dict[str, Any] = json.loads(line) if line.endswith(b"\n") else silent
        return answer

    def end(self) -> None:
        """Close the child's stdin, which asks it to end, and kill it if it has not."""
        self._input.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=_GRACE_S)
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):  # a stuck driver can outlast even a kill
            self._process.wait(timeout=2)
            self.output.close()


def meet_parent() -> tuple[Any, BinaryIO]:
    """The child's end: the request, and the stream for answers."""
    # A service manager signals the whole group, and the parent still needs us for its last words.
    for name in ("SIGTERM", "SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a driver prints must not get among the answers
    return json.loads(sys.stdin.readline()), output


def reply(output: BinaryIO, **fields: object) -> None:
    """Send one answer to the parent."""
    output.write(json.dumps(fields).encode() + b"\n")
    output.flush()


def exit_soon() -> None:
    """In the child: end the process shortly, even if a driver hangs with Python's lock held."""
    faulthandler.dump_traceback_later(_GRACE_S, exit=True)
