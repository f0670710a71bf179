"""Tells systemd when timbrel is ready, and feeds its watchdog from the analysis loop."""

import os
import socket
from contextlib import suppress

from timbrel.outputs.interface import Health, Output


class SystemdNotifier(Output):
    """The protocol is that of sd_notify(3). The first heartbeat comes once the engine is warm."""

    name = "systemd"
    may_block = False
    is_audience = False

    def __init__(self, address: str) -> None:
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._is_ready = False

    def on_health(self, health: Health) -> None:
        source = " ".join(health.source.split())[:200]
        status = f"listening to {source}" if health.is_connected else "waiting for its input"
        lines = ["WATCHDOG=1", f"STATUS={status}; drop-outs: {health.dropouts}"]
        self._is_ready |= self._tell(*lines, *["READY=1"] * (not self._is_ready))

    def close(self) -> None:
        self._tell("STATUS=")  # else a stopped service would seem to listen
        self._tell("STOPPING=1")
        self._socket.close()

    def _tell(self, *lines: str) -> bool:
        with suppress(OSError):  # a busy systemd gets the next one
            self._socket.sendto("\n".join(lines).encode(errors="replace"), self._address)
            return True
        return False


def notifier() -> SystemdNotifier | None:
    """One for the service manager that started this process, if one waits to hear from it."""
    address = os.environ.pop("NOTIFY_SOCKET", "")  # so that no child speaks for us
    return SystemdNotifier(address) if address.startswith(("/", "@")) else None
