"""PulseAudio, or PipeWire with its stand-in for it, on sockets in a test's own folder."""

import signal
import subprocess

import numpy as np
import soundfile
import tones
from peers import wait_for

PROGRAMS = ("pulseaudio", "pipewire", "pipewire-pulse", "wireplumber", "pactl", "paplay")
_NO_HARDWARE = {"main": 'load_module("metadata")\ndevice_defaults.enable()\n', "bluetooth": ""}
"""WirePlumber's scripts, without those that look for sound cards or need a desktop's bus."""


class SoundServer:
    """Null sinks are its outputs. A microphone hears the null sink `NAME_room`."""

    def __init__(self, kind, launch, folder, monkeypatch):
        self.kind, self._launch, self.folder = kind, launch, folder
        self._modules, self._programs = {}, []
        for name in ("RUNTIME_DIR", "CONFIG_HOME", "STATE_HOME"):
            monkeypatch.setenv(f"XDG_{name}", str(folder))
        for name in ("HOME", "PIPEWIRE_RUNTIME_DIR"):
            monkeypatch.setenv(name, str(folder))
        for name in ("PULSE_SOURCE", "PULSE_SINK", "PIPEWIRE_REMOTE", "PULSE_RUNTIME_PATH"):
            monkeypatch.delenv(name, raising=False)
        for bus in ("SESSION", "SYSTEM"):
            monkeypatch.setenv(f"DBUS_{bus}_BUS_ADDRESS", f"unix:path={folder}/no-bus")
        monkeypatch.setenv("PULSE_SERVER", f"unix:{folder}/pulse/native")
        monkeypatch.setenv("JACK_DEFAULT_SERVER", folder.name)
        monkeypatch.setenv("JACK_NO_START_SERVER", "1")
        monkeypatch.setenv("ALSA_CONFIG_PATH", str(folder / "alsa.conf"))
        (folder / "pulse").mkdir()
        for part, text in _NO_HARDWARE.items():
            (scripts := folder / "wireplumber" / f"{part}.lua.d").mkdir(parents=True)
            (scripts / "90-enable-all.lua").write_text(text)

    def start(self):
        if self.kind == "pulseaudio":
            door = f"module-native-protocol-unix auth-anonymous=1 socket={self.folder}/pulse/native"
            self._programs = [self._launch("pulseaudio", "-n", "--exit-idle-time=-1", "-L", door)]
        else:
            self._programs = [self._launch("pipewire")]
            wait_for((self.folder / "pipewire-0").exists, lambda: self._programs[0].err)
            self._programs += [self._launch("wireplumber"), self._launch("pipewire-pulse")]
        # Players on the default output move with it, so at first it is one that has none.
        self.plug_output("idle")
        self.prefer("sink", "idle")

    def crash(self):
        for program in reversed(self._programs):
            program.finish(signal.SIGKILL)
        (self.folder / "pipewire-0").unlink(missing_ok=True)
        self._modules.clear()

    def ask(self, *words):
        """What pactl prints, once it succeeds."""

        def attempt():
            result = subprocess.run(["pactl", *map(str, words)], capture_output=True, text=True)
            return not result.returncode and result

        return wait_for(attempt, lambda: f"pactl {words} fails").stdout.strip()

    def plug_output(self, name, *settings, description=None):
        described = f"sink_properties=device.description={description or name}"
        self._load(name, "module-null-sink", f"sink_name={name}", described, *settings)
        wait_for(lambda: f"\t{name}\t" in self.ask("list", "short", "sinks"))

    def plug_microphone(self, name):
        if f"{name}_room" not in self._modules:
            self.plug_output(f"{name}_room")
        settings = f"source_name={name}", f"source_properties=device.description={name}"
        self._load(name, "module-remap-source", f"master={name}_room.monitor", *settings)
        wait_for(lambda: f"\t{name}\t" in self.ask("list", "short", "sources"))

    def unplug(self, name):
        self.ask("unload-module", self._modules.pop(name))

    def prefer(self, kind, name):
        """Make it the default sink or source."""

        def is_default():
            self.ask(f"set-default-{kind}", name)
            return self.ask(f"get-default-{kind}") == name

        wait_for(is_default)

    def play(self, sink, *names, positions=None):
        """A minute of an instrument in each channel, or of silence for None."""
        path = self.folder / f"{sink}-{'-'.join(map(str, names))}.wav"
        seconds = [tones.render([(name, -1, 9)] if name else [], 1, 8000) for name in names]
        soundfile.write(path, np.tile(np.stack(seconds, axis=1), (60, 1)), 8000)
        layout = [f"--channel-map={positions}"] if positions else []
        return self._launch("paplay", "--latency-msec=100", "--device", sink, *layout, path)

    def _load(self, name, *words):
        self._modules[name] = self.ask("load-module", *words)
