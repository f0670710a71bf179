"""What the computer plays: a PulseAudio or PipeWire monitor, or WASAPI's loopback."""

import sys
import threading
from collections.abc import Callable
from typing import Any

from timbrel.inputs.errors import DeviceError, InputError
from timbrel.inputs.portaudio import Device, choose_device, input_devices
from timbrel.inputs.ring import Ring

HOST = "loopback"

_RATE_HZ = 48000
"""Both systems resample to it."""
_BLOCK_FRAMES = 480
_BUFFER_FRAMES = 10 * _BLOCK_FRAMES if sys.platform == "win32" else _BLOCK_FRAMES
"""On Windows it is all that the system keeps for us, and elsewhere what it gathers first."""
_MAC_CABLES = ("blackhole", "soundflower", "loopback", "vb-cable")


def loopback_devices() -> list[Device]:
    """The outputs. On macOS, which lets nobody hear those, the virtual cables in their place."""
    if sys.platform == "darwin":
        cables = [d for d in input_devices() if any(c in d.name.casefold() for c in _MAC_CABLES)]
        if not cables:
            raise InputError(
                "macOS needs a virtual cable for --loopback: install BlackHole, and play to a "
                "Multi-Output Device that holds it and your speakers"
            )
        return cables
    soundcard = _load_soundcard()
    if not (speakers := soundcard.all_speakers()):
        raise DeviceError("the computer has no sound output to listen to")
    default = soundcard.default_speaker().id
    return [
        Device(number, speaker.name, HOST, speaker.channels, _RATE_HZ, speaker.id == default)
        for number, speaker in enumerate(speakers)
    ]


def choose_loopback(wanted: str | None, devices: list[Device]) -> Device:
    """As `choose_device`, but no cable is ever the default."""
    if wanted is None and not any(device.is_default for device in devices):
        return devices[0]
    return choose_device(wanted, devices)


def record_output(device: Device, ring: Ring) -> Callable[[], None]:
    """Start copying all its channels into the ring, and give a function that stops it."""
    is_stopping = threading.Event()

    def copy(recorder: Any) -> None:
        try:
            while not is_stopping.is_set():
                ring.put(recorder.record(_BLOCK_FRAMES).astype("float32").tobytes())
        finally:
            ring.close()

    soundcard = _load_soundcard()
    try:
        own = soundcard.all_speakers()[device.number].id
        source = soundcard.get_microphone(
            own if sys.platform == "win32" else f"{own}.monitor", True
        )
        recorder = source.recorder(device.rate_hz, device.channels, _BUFFER_FRAMES).__enter__()
    except Exception as error:  # it has no error class of its own
        raise DeviceError(f"cannot listen to '{device.name}': {error}") from error
    threading.Thread(target=copy, args=(recorder,), daemon=True).start()
    return is_stopping.set


def _load_soundcard() -> Any:
    sys.argv[:] = ["timbrel"]  # the name by which a mixer shows the recording
    try:
        import soundcard
    except ImportError as error:
        raise InputError(f"cannot load soundcard ({error}); pip install soundcard") from error
    except OSError as error:
        raise InputError("cannot load libpulse; on Debian: sudo apt install libpulse0") from error
    except AssertionError as error:
        raise DeviceError("--loopback needs a running PulseAudio or PipeWire server") from error
    return soundcard
