"""What PortAudio and RtMidi do not notice of a JACK server: its end, and a client's restart."""

import ctypes
import threading
from ctypes import c_char_p, c_void_p
from ctypes.util import find_library
from typing import Self

_NO_START_SERVER = 1
_SIGNATURES = {
    "jack_client_open": (c_void_p, [c_char_p, ctypes.c_int, c_void_p]),
    "jack_client_close": (ctypes.c_int, [c_void_p]),
    "jack_on_shutdown": (None, [c_void_p, c_void_p, c_void_p]),
    "jack_get_uuid_for_client_name": (c_void_p, [c_void_p, c_char_p]),
    "jack_port_by_name": (c_void_p, [c_void_p, c_char_p]),
    "jack_port_connected": (ctypes.c_int, [c_void_p]),
    "jack_free": (None, [c_void_p]),
}


class JackWatch:
    """A client without ports, which takes no part in the audio."""

    def __init__(self, library: ctypes.CDLL, client: int) -> None:
        self._jack, self._client = library, client
        self.server_has_gone = gone = threading.Event()
        self._on_shutdown = ctypes.CFUNCTYPE(None, c_void_p)(lambda _: gone.set())
        library.jack_on_shutdown(client, self._on_shutdown, None)

    @classmethod
    def open(cls) -> Self | None:
        """None without a library or a server."""
        if not (path := find_library("jack")):
            return None
        library = ctypes.CDLL(path)
        for name, (result, arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
        client = library.jack_client_open(b"timbrel-watch", _NO_START_SERVER, None)
        return cls(library, client) if client else None

    def identity(self, client_name: str) -> bytes | None:
        """Differs each time that a client of this name starts. None while there is none."""
        if self.server_has_gone.is_set():
            return None
        text = self._jack.jack_get_uuid_for_client_name(self._client, client_name.encode())
        identity = ctypes.string_at(text) if text else None
        self._jack.jack_free(text)
        return identity

    def is_patched(self, port_name: str) -> bool:
        """Whether the port is there, and connected to anything."""
        if self.server_has_gone.is_set():
            return False
        port = self._jack.jack_port_by_name(self._client, port_name.encode())
        return bool(port and self._jack.jack_port_connected(port))

    def close(self) -> None:
        """A client that just vanishes makes the others drop out."""
        if not self.server_has_gone.is_set():
            self._jack.jack_client_close(self._client)
