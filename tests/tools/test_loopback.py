"""Hearing what the computer plays, on a PulseAudio server of the test's own."""

import signal
import subprocess

import soundfile
import tones
from peers import TIMBREL, needs, wait_for

pytestmark = needs("pulseaudio", "paplay", "pactl")


def test_an_output_is_heard_and_found_again_after_the_server_restarts(
    launch, tone_model, tmp_path, monkeypatch
):
    for name in ("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path}/socket")
    modules = [f"module-native-protocol-unix auth-anonymous=1 socket={tmp_path}/socket"]
    modules += (
        f"module-null-sink sink_name={n} sink_properties=device.description={n}"
        for n in ("pa", "cue")
    )

    def serve():
        server = launch(
            "pulseaudio", "-n", "--exit-idle-time=-1", *(f"--load={m}" for m in modules)
        )
        wait_for(
            lambda: (
                not subprocess.run(
                    ["pactl", "set-default-sink", "cue"], capture_output=True
                ).returncode
            )
        )
        return server

    def play(name, sink):
        soundfile.write(path := tmp_path / f"{name}.wav", tones.render([(name, 0, 30)], 30), 48000)
        launch("paplay", "--device", sink, path)

    command = *TIMBREL, "listen", "--model", tone_model, "--loopback"
    absent = launch(*command)
    assert absent.finish() == 1 and "needs a running PulseAudio" in absent.err[0]
    server = serve()
    usual, named = launch(*command), launch(*command, "--device", "pa")
    play("flute", "cue")
    play("cello", "pa")
    assert ("flute" in usual.expect("start"), "cello" in named.expect("start")) == (True, True)
    server.finish(signal.SIGKILL)
    named.expect("stop")
    serve()
    play("saxophone", "pa")
    assert "saxophone" in named.expect("start")
    assert named.finish(signal.SIGINT) == 0
