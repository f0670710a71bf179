"""The other ends of a live run: programs whose lines can be awaited, and an OSC receiver."""

import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest
from pythonosc.osc_packet import OscPacket

TIMBREL = (sys.executable, Path(__file__).with_name("tones.py"))
"""The command, with the tone recogniser added."""
_PATIENCE_S = 60


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)}")


def wait_for(condition, describe=lambda: "it never happened"):
    deadline_s = time.monotonic() + _PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, describe()
        time.sleep(0.01)
    return result


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Program:
    """Gathers the lines of stdout and stderr, unless they are sent elsewhere."""

    def __init__(self, *command, env=(), **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.process = subprocess.Popen(
            [str(word) for word in command], env=os.environ | dict(env), **pipes | options
        )
        self.out, self.err, self._expected = [], [], {}
        streams = (self.process.stdout, self.out), (self.process.stderr, self.err)
        self._readers = [threading.Thread(target=_gather, args=s, daemon=True) for s in streams]
        for reader in self._readers:
            reader.start()

    def expect(self, text, on="out"):
        """The next line that holds `text`, after the last one that was expected there."""
        lines = getattr(self, on)

        def find():
            for index in range(self._expected.get(on, 0), len(lines)):
                if text in lines[index]:
                    self._expected[on] = index + 1
                    return lines[index]

        return wait_for(find, lambda: f"no {text!r} in {lines[-20:]}; stderr: {self.err[-20:]}")

    def feed(self, data):
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def finish(self, signal_number=None):
        """Wait for the end, and give the exit status."""
        if signal_number:
            self.process.send_signal(signal_number)
        status = self.process.wait(_PATIENCE_S)
        for reader in self._readers:
            reader.join(_PATIENCE_S)
        return status

    def end(self):
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        self.process.kill()
        self.process.wait()
        with suppress(OSError, AttributeError):
            self.process.stdin.close()


def _gather(stream, lines):
    if stream:
        with stream:
            for line in stream:
                lines.append(line.decode(errors="replace").rstrip())


class OscReceiver:
    def __init__(self, port=0):
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        self._socket.bind(("127.0.0.1", port))
        self._socket.setblocking(False)
        self.port = self._socket.getsockname()[1]
        self._packets, self._lock, self._is_closed = [], threading.Lock(), threading.Event()
        threading.Thread(target=self._serve, daemon=True).start()

    @property
    def packets(self):
        with self._lock, suppress(OSError):
            while True:
                self._packets.append(self._socket.recv(2**16))
        return list(self._packets)

    @property
    def messages(self):
        """(address, arguments) of all that has come."""
        timed = (entry for packet in self.packets for entry in OscPacket(packet).messages)
        return [(entry.message.address, entry.message.params) for entry in timed]

    def values(self, address):
        return [arguments[0] for at, arguments in self.messages if at == address]

    def close(self):
        self._is_closed.set()
        self._socket.close()

    def _serve(self):
        while not self._is_closed.wait(0.005):
            _ = self.packets
