"""From audio to shaped values over OSC and MIDI, to DMX packets, and to the monitor's stage."""

import signal
import struct
from itertools import groupby, pairwise

import night_band
import numpy as np
import places
import pytest
import soundfile
import tone_band
from browser import LAPTOP, expect, open_browser, tap, visit
from night_band import RATE_HZ, TRIO, render
from peers import free_port, needs, wait_for
from pythonosc.udp_client import SimpleUDPClient

from timbrel import Hearing, Hit, Start, Stop
from timbrel.outputs.dmx import output as dmx
from timbrel.outputs.dmx.fixtures import Fixture, Lights
from timbrel.outputs.dmx.painter import FixturePainter
from timbrel.outputs.dmx.streams import Stream
from timbrel.outputs.interface import Health, Meters, Report
from timbrel_models.bundle import load_bundle
from timbrel_tools.colours import colours_of
from timbrel_tools.listen.rig.config import ConfigError, read_config

RAW = "--input", "-", "--rate", RATE_HZ, "--encoding", "f32le"
KICKS = [("kick", at_s, at_s + 0.04) for at_s in (0.48, 1.48)]
LAMPS = """
fixture = [
    { address = 1, follows = "sax", channels = [200, "red", "green", "blue"], colour = "#ff8000" },
    { address = 5, follows = "lead" },
    { address = 8, follows = "voice", value = "active", type = "dimmer", between = "black" },
    { address = 1, universe = 2, follows = "notes", type = "strip", pixels = 69 },
]
[lights]
between = "#000033"
"""


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "rig.toml").write_text(f"version = 1\n{text}")
        return tmp_path / "rig.toml"

    return write


@pytest.fixture
def drummer(launch, tmp_path, config):
    """Plays two kicks and a voice with a gap in it, and waits for the end."""

    def run(text):
        audio = tone_band.render(*KICKS, ("voice", 0.1, 1), ("voice", 1.7, 2.2), seconds=4)
        soundfile.write(tmp_path / "a.wav", audio, RATE_HZ)
        flags = "--model", tone_band.save_model(tmp_path / "model"), "--config", config(text)
        program = launch(*tone_band.TIMBREL, "listen", tmp_path / "a.wav", *flags)
        assert program.finish() == 0, program.err

    return run


def turns(values):
    return [value for value, _ in groupby(values)]


def test_osc_has_pulses_that_end_and_gates_that_hold(drummer, receiver):
    drummer(f"""
        [[osc]]
        to = {receiver.port}
        map = [
            {{ value = "kick", address = "/flash", hold = 0.2, range = [10, 99], type = "i" }},
            {{ value = "active", instrument = "voice", address = "/held", hold = 1 }},
            {{ value = "pitch", instrument = "voice", address = "/pitch", range = [0, 127] }},
        ]""")
    pulse = turns(receiver.values("/timbrel/pulse/kick"))
    assert len(receiver.values("/timbrel/drums/kick")) == pulse.count(1) == pulse.count(0) == 2
    assert len(pulse) > 10 and all(a > b or (a, b) == (0, 1) for a, b in pairwise(pulse))
    assert turns(receiver.values("/flash")) == [99, 10, 99, 10]
    assert turns(receiver.values("/timbrel/voice/active")).count(1) == 2
    assert turns(receiver.values("/held")).count(1) == 1 and receiver.values("/held")[-1] == 0
    assert max(receiver.values("/pitch")) == pytest.approx(tone_band.PITCHES["voice"])


def test_midi_maps_reach_drums_and_bands(drummer, tmp_path, monkeypatch):
    log = tone_band.MidiLog(tmp_path / "log", monkeypatch)
    drummer("""
        [[midi]]
        port = "log"
        standard = false
        map = [
            { value = "kick", cc = 1, decay = 0.3, range = [0, 100] },
            { value = "kick", note = 60, channel = 2, hold = 0.1 },
            { value = "mid", cc = 2 },
            { value = "active", instrument = "voice", note = 61, hold = 1 },
        ]""")
    flash = [value for _, cc, value in log.messages(0xB0) if cc == 1]
    assert flash.count(100) == 2 and len(set(flash)) > 5
    assert {cc for _, cc, _ in log.messages(0xB0)} == {1, 2}
    assert log.moved() == {(1, 1), (1, 2)} and log.is_at_rest()
    assert sorted(log.messages(0x90)) == [(1, 61, 127), (2, 60, 127), (2, 60, 127)]


@pytest.fixture
def listen(launch, night_model):
    return lambda *flags: launch(
        *night_band.TIMBREL, "listen", "--model", night_model, *RAW, *flags
    )


def test_a_value_can_keep_still_outside_music(listen, config, receiver):
    rule = '{ value = "mid", address = "/band", music_only = true, threshold = 0.5 }'
    run = listen("--config", config(f"[[osc]]\nto = {receiver.port}\nmap = [{rule}]"))
    run.feed(render((3, "talk")).tobytes())
    wait_for(lambda: len(receiver.values("/band")) > 80)
    assert max(receiver.values("/timbrel/band/mid")) > 0.9 and not any(receiver.values("/band"))
    run.feed(render((2, TRIO)).tobytes())
    wait_for(lambda: receiver.values("/band")[-1] == 1)


def sacn_frames(receiver, universe):
    """(priority, sequence, options, channels), by the offsets of E1.31's table 4-1."""
    packets = (p for p in receiver.packets if p[113:115] == universe.to_bytes(2))
    return [(p[108], p[111], p[112], list(p[126:])) for p in packets]


def light_of(player):
    """Its colour on the monitor, as a lamp's channels at full strength."""
    light = np.array([*bytes.fromhex(colours_of(night_band.PLAYERS)[player][1:])]) ** 2.2
    return 255 * light / light.max()


def play_until(run, stretch, condition, describe):
    """In small steps, so that each look is there for long enough to be sent."""

    def step():
        run.feed(render((0.05, stretch)).tobytes())
        return condition()

    wait_for(step, describe)


def test_fixtures_follow_the_band_and_the_faders_and_end_dark(listen, config, receiver):
    port = free_port()
    target = f'sacn = {{ to = "127.0.0.1:{receiver.port}", universe = 7, priority = 150 }}'
    run = listen("--config", config(target + LAMPS), "--control", port)

    def now(universe=7):
        return [(0, 0, 0, [0] * 512), *sacn_frames(receiver, universe)][-1][-1]

    def expect_lamps(stretch, *wanted):
        play_until(
            run, stretch, lambda: now()[:8] == pytest.approx(wanted, abs=12), lambda: now()[:8]
        )

    expect_lamps("talk", 200, 0, 0, 51, 0, 0, 51, 0)
    expect_lamps("piano saxophone!", 200, 255, 128, 0, *light_of("saxophone"), 0)
    strip = np.reshape(now(8)[: 3 * 69], (69, 3)).max(axis=1)
    assert strip[12:19].max() > 100 < strip[36:43].max() and not strip[22:33].any()  # from E1 up
    with SimpleUDPClient("127.0.0.1", port) as desk:
        desk.send_message("/timbrel/master", 0.5)
        expect_lamps("piano voice!", 200, 0, 0, 0, *light_of("voice") / 2, 128)
        desk.send_message("/timbrel/blackout", 1)
        expect_lamps("piano voice!", 200, *[0] * 7)
    assert run.finish(signal.SIGTERM) == 0
    frames = sacn_frames(receiver, 7)
    assert [(options, any(own)) for *_, options, own in frames[-6:]] == [(0, 0)] * 3 + [(64, 0)] * 3
    assert [frame[:2] for frame in frames] == [(150, n % 256) for n in range(len(frames))]


def test_without_fixtures_art_net_has_a_channel_for_each_label(listen, receiver):
    run = listen("--artnet", f"127.0.0.1:{receiver.port}")

    def now():
        return [level > 200 for level in [b"", *receiver.packets][-1][18:24]]

    play_until(run, "piano trumpet", lambda: now() == [1, 0, 0, 0, 1, 0], now)
    run.expect("stopped delivering audio", on="err")
    wait_for(lambda: not any(receiver.packets[-1][18:]))
    headers = [struct.unpack("<8sH2sBBH2s", packet[:18]) for packet in receiver.packets]
    wanted = [
        (b"Art-Net\0", 0x5000, b"\0\x0e", n % 255 + 1, 0, 0, b"\2\0") for n in range(len(headers))
    ]
    assert headers == wanted


class Log(Stream, list):
    def send(self, universe, frame, now_s):
        self.append((now_s, frame[0]))

    end = close = None


def test_frames_keep_to_the_standards_rates_and_the_limit_on_flashes(monkeypatch):
    """Ten kicks a second for 3 s, then a steady input for 4 s, and then a stalled analysis."""
    now_s, log = 0.0, Log()
    monkeypatch.setattr(dmx.time, "monotonic", lambda: now_s)
    fixtures = [Fixture(address=1, type="dimmer", follows="kick", range=(0.2, 1), decay_s=0.08)]
    painter = FixturePainter(fixtures, Lights(), {"": ("drums",)}, None, lambda: now_s)
    output, due_s = dmx.DmxOutput(painter, [log]), 0.0
    output.send(Health(is_connected=True))
    for step in range(12_000):
        now_s = step / 1000
        if has_report := step % 20 == 0 and now_s < 7:
            events = [Hearing(0, "music", 0)] * (step == 0)
            events += [Hit(now_s, "kick", 0.5, now_s)] * (step % 100 == 0 and now_s < 3)
            output.send(Report("", ("drums",), events, meters=Meters({}, {}), time_s=now_s))
        if has_report or now_s >= due_s:
            due_s = now_s + output.keep_time()
    gaps_s = np.diff([time_s for time_s, _ in log])
    assert gaps_s.min() >= 1 / 44 and gaps_s.max() < 1
    assert all(b - a > 0.8 for (a, _), (b, _) in pairwise(log) if 3.5 < a < 9)
    assert sum(before <= 60 < after for (_, before), (_, after) in pairwise([(0, 0), *log])) == 9
    assert {level for time_s, level in log if time_s > 10.2} == {0}


def test_a_players_lamp_is_dark_before_their_start_and_after_their_stop():
    fixture, levels = Fixture(address=1, type="dimmer", follows="flute", decay_s=0), []
    painter = FixturePainter([fixture], Lights(), {"": ("flute",)}, lambda _: (1, 1, 1), lambda: 0)
    changes = Hearing(0, "music", 0), Start(1, "flute", 1, 1), Stop(2, "flute", 0, 2)
    for event in changes:
        meters = Meters({"flute": 0.5}, {})
        painter.follow(Report("", ("flute",), [event], meters=meters, time_s=event.time))
        levels.append(painter.frames(1)[1][0])
    assert levels == [0, 64, 0]


def test_a_lamp_that_follows_a_flickering_level_keeps_to_the_limit_on_flashes():
    fixture, levels = Fixture(address=1, type="dimmer", follows="low", decay_s=0), []
    painter = FixturePainter([fixture], Lights(), {"": ("drums",)}, None, lambda: len(levels) / 20)
    for step in range(60):
        events, meters = [Hearing(0, "music", 0)] * (step == 0), Meters({}, {"low": step % 2})
        painter.follow(Report("", ("drums",), events, meters=meters, time_s=step / 20))
        levels.append(painter.frames(1)[1][0])
    assert levels.count(255) == 9


@pytest.mark.parametrize(
    ("fixtures", "words"),
    [
        (
            '{address = 1, follows = "sax"}, {address = 3, follows = "kick"}',
            r"2 \(kick, 3 to 5\) overlaps",
        ),
        ('{address = 511, follows = "sax"}', "fixture 1: .*511 to 513.*ends at 512"),
        ('{address = 1, type = "strip", pixels = 171, follows = "notes"}', "1 to 513"),
        ('{follows = "sax"}', "needs an 'address'"),
        ("{address = 1}", "say what it 'follows'"),
        ('{address = 1, colour = "ambre"}', "did you mean 'amber'"),
        ('{address = 1, channels = ["rot"]}', "a number or a role"),
        ("{address = 1, channels = [256]}", "from 0 to 255"),
    ],
)
def test_a_wrong_patch_is_named(config, fixtures, words):
    with pytest.raises(ConfigError, match=words):
        read_config(config(f"fixture = [{fixtures}]"))


@pytest.mark.parametrize("name", ["lamps", "show", "wled", "qlcplus"])
def test_an_example_names_only_players_of_its_lineup(name, capsys):
    rig = read_config(places.EXAMPLES / f"{name}.toml")
    assert rig.resolved(rig.cast(load_bundle("default"))).fixtures
    assert capsys.readouterr().err == ""


@needs("chromium", "chromedriver")
def test_the_stage_shows_the_frames_and_the_remote_dims_them(listen, config, receiver):
    pytest.importorskip("selenium", reason="needs the test extra")
    lamp = config('fixture = [{address = 1, follows = "piano", colour = "green"}]')
    to = f"127.0.0.1:{receiver.port}"
    run = listen("--config", lamp, "--sacn", to, "--web", free_port(), "--remote")
    url = run.expect("the monitor is at", on="err").split()[-1]
    script = """const canvas = document.querySelector("#stage canvas");
      return [...canvas.getContext("2d").getImageData(canvas.width / 2, 30, 1, 1).data]"""
    with open_browser() as browser:

        def lamp_is(*wanted):
            def now():
                return browser.execute_script(script)[:3]

            play_until(run, "piano", lambda: now() == pytest.approx(wanted, abs=20), now)

        visit(browser, url, LAPTOP)
        lamp_is(0, 255, 0)
        tap(browser, "Blackout")
        lamp_is(11, 13, 18)
        assert not any(sacn_frames(receiver, 1)[-1][-1])
        tap(browser, "Blackout")
        browser.find_element("css selector", "#stage input").click()
        expect(browser, "#stage output", "50%")
        play_until(run, "piano", lambda: 110 < sacn_frames(receiver, 1)[-1][-1][1] < 130, str)
