"""Outputs and microphones on a sound server of the test's own. No input may become another."""

import json
import os
import signal
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from peers import TIMBREL, needs, wait_for
from sound_server import PROGRAMS, SoundServer

from timbrel.inputs.devices import capture
from timbrel.inputs.devices.portaudio import Device
from timbrel.inputs.ring import Ring

pytestmark = needs(*PROGRAMS)
with_pipewires_plugin = pytest.mark.skipif(
    not any(Path("/usr/lib").glob("*/alsa-lib/*pcm_pipewire.so")), reason="needs pipewire-alsa"
)
SURROUND = "front-left,front-right,front-center,lfe,rear-left,rear-right"


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory() as short:  # a socket's path has 107 bytes at most
        yield Path(short)


@pytest.fixture(params=["pulseaudio", "pipewire"])
def server(request, folder, launch, monkeypatch):
    server = SoundServer(request.param, launch, folder, monkeypatch)
    server.start()
    return server


@pytest.fixture
def listen(server, launch, tone_model):
    command = *TIMBREL, "listen", "--model", tone_model
    return lambda *arguments, **options: launch(*command, *arguments, **options)


@pytest.fixture
def eavesdropper(server):
    """The default microphone, at which a flute plays. It must never be heard."""
    server.plug_microphone("laptop")
    server.play("laptop_room", "flute")
    server.prefer("source", "laptop")


def heard(run):
    assert run.finish(signal.SIGINT) == 0
    return {line.split()[2] for line in run.out}


def test_an_unplugged_output_is_waited_for_and_no_other_is_heard(
    server, listen, eavesdropper, receiver
):
    server.plug_output("usb", description="Speakers")
    server.plug_output("twin", description="Speakers")
    server.play("twin", "flute")
    player = server.play("usb", "cello")
    run = listen("--loopback", "--device", "usb", "--osc", receiver.port)
    run.expect("start  cello")
    server.unplug("usb")
    player.end()
    run.expect("'Speakers' has stopped delivering audio; waiting for it", "err")
    run.expect("'Speakers' is not there", "err")
    assert receiver.values("/timbrel/status/connected")[-1] == 0
    assert receiver.values("/timbrel/event/stop") == ["cello"]
    server.plug_output("usb", description="Speakers")
    server.play("usb", "saxophone")
    run.expect("start  saxophone")
    assert heard(run) == {"cello", "saxophone"}


def test_the_default_output_is_followed_whatever_its_name_and_even_after_a_crash(
    server, listen, eavesdropper
):
    for name, instrument in (("stage_monitor", "cello"), ("hall", "saxophone")):
        server.plug_output(name)
        server.play(name, instrument)
    server.prefer("sink", "stage_monitor")
    run = listen("--loopback")
    run.expect("start  cello")
    server.prefer("sink", "hall")
    run.expect("the default output has changed", "err")
    run.expect("listening to 'hall'", "err")
    run.expect("start  saxophone")
    server.crash()
    run.expect("needs a running PulseAudio", "err")
    server.start()
    server.plug_output("spare")
    server.prefer("sink", "spare")
    server.play("spare", "cello")
    run.expect("listening to 'spare'", "err")
    assert heard(run) == {"cello", "saxophone"}


def test_a_surround_output_keeps_its_order_and_all_of_it_is_heard(server, listen):
    server.plug_output("cinema", "channels=6", f"channel_map={SURROUND}")
    server.play("cinema", None, "cello", "flute", None, None, "saxophone", positions=SURROUND)
    source = "--loopback", "--device", "cinema"
    splits = [word for number in range(1, 7) for word in ("--split", f"{number}={number}")]
    runs = listen(*source, "--jsonl", *splits), listen(*source, "--jsonl")

    def playing():
        events = (json.loads(line) for run in runs for line in run.out if '"ensemble"' in line)
        return {e.get("input"): ",".join(e["instruments"]) for e in events if e["instruments"]}

    wanted = {"2": "cello", "3": "flute", "6": "saxophone", None: "cello,saxophone,flute"}
    wait_for(lambda: playing() == wanted, playing)


def alsa_way_in(server, way):
    """Makes ALSA's `default` lead to the server, as desktops do."""
    device = f"{{ type pulse {'device usb' if way == 'named' else ''} }}"
    device = "{ type pipewire }" if way == "native" else device
    (server.folder / "alsa.conf").write_text(f"pcm.default {device}\n")


WAYS_IN = [
    ("pulseaudio", "default"),
    ("pipewire", "default"),
    pytest.param("pipewire", "native", marks=with_pipewires_plugin),
]


@pytest.mark.parametrize(
    ("server", "way"), [*WAYS_IN, ("pulseaudio", "named")], indirect=["server"]
)
def test_a_microphone_is_never_exchanged_for_another(server, listen, eavesdropper, way):
    alsa_way_in(server, way)
    server.plug_microphone("usb")
    player = server.play("usb_room", "cello")
    if way != "named":
        server.prefer("source", "usb")
    run = listen()
    run.expect("start  cello")
    server.prefer("source", "laptop")
    player.end()
    player = server.play("usb_room", "saxophone")
    run.expect("start  saxophone")
    assert run.err == [run.expect("listening to 'usb'", "err")]
    server.unplug("usb")
    player.end()
    run.expect("'usb' has stopped delivering audio; waiting for it", "err")
    run.expect("is not there", "err")
    server.prefer("source", "laptop")
    server.plug_microphone("usb")
    server.play("usb_room", "cello")
    run.expect("start  cello")
    assert "flute" not in heard(run)


@pytest.mark.parametrize("server", ["pulseaudio"], indirect=True)
def test_a_stream_that_alsa_remixes_is_given_up_when_the_server_moves_it(
    server, launch, eavesdropper, monkeypatch
):
    server.plug_microphone("usb")
    ours = f"--property=application.process.id={os.getpid()}"
    launch("parec", "--device=usb", "--channels=3", ours, stdout=subprocess.DEVNULL)
    wait_for(lambda: " 3ch " in server.ask("list", "short", "source-outputs"))
    (ring := Ring(10, 8)).put(bytes(8))
    opened = ring, SimpleNamespace(channels=2, close=None)
    monkeypatch.setattr(capture, "_open", lambda *_: opened)
    stream = capture._open_input(Device(0, "default", "ALSA", 2, 48000, True), 2, None)
    assert not stream.has_strayed()
    server.unplug("usb")
    assert stream.has_strayed()


@pytest.mark.parametrize(("server", "way"), WAYS_IN, indirect=["server"])
@pytest.mark.parametrize("source", ["usb", "usb_room.monitor"])
def test_a_named_source_is_heard_and_found_again_after_the_server_restarts(
    server, listen, way, source
):
    def set_the_stage(instrument):
        server.plug_microphone("laptop")
        server.play("laptop_room", "flute")
        server.prefer("source", "laptop")
        server.plug_microphone("usb")
        server.play("usb_room", instrument)

    alsa_way_in(server, way)
    set_the_stage("cello")
    run = listen(env={"PULSE_SOURCE": source})
    run.expect("start  cello")
    server.crash()
    run.expect("has stopped delivering audio", "err")
    server.start()
    set_the_stage("saxophone")
    run.expect("start  saxophone")
    assert heard(run) == {"cello", "saxophone"}


@pytest.mark.parametrize(("server", "way"), WAYS_IN, indirect=["server"])
def test_a_named_microphone_that_is_absent_is_an_error(server, listen, eavesdropper, way):
    alsa_way_in(server, way)
    run = listen(env={"PULSE_SOURCE": "usb"})
    assert (run.finish(), run.out, len(run.err)) == (1, [], 1)
