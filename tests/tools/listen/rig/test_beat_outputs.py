"""From a band's audio to the beat at each receiver, and back from the controls."""

import json
import signal

import numpy as np
import pytest
import soundfont
import soxr
from groove import RATE_HZ, groove
from peers import free_port, wait_for
from pythonosc.udp_client import SimpleUDPClient
from tone_band import RATE_HZ as RIG_RATE_HZ

pytestmark = soundfont.needed
CLOCK, START, STOP = [0xF8], [0xFA], [0xFC]


@pytest.fixture(scope="module")
def song():
    return soxr.resample(groove().audio, RATE_HZ, RIG_RATE_HZ)


def test_osc_gets_each_beat_of_the_json_lines_with_its_place_tempo_and_pulses(gig, receiver, song):
    lines = map(
        json.loads, gig(song, "--osc", receiver.port, "--beats", "--jsonl").out.splitlines()
    )
    beats = [line for line in lines if line["type"] == "beat"]
    places = receiver.values("/timbrel/beat")
    assert len(places) > 25 and places == [beat["position"] or 0 for beat in beats][: len(places)]
    tempi = receiver.values("/timbrel/bpm")
    assert all(tempi) and tempi[-1] == pytest.approx(112, abs=1.5)
    for name, count in (("beat", len(places)), ("bar", places.count(1))):
        pulse = receiver.values(f"/timbrel/pulse/{name}")
        assert (np.diff([0, *pulse]) > 0).sum() == count and pulse[-1] == 0


def test_no_beat_is_sent_unasked(gig, receiver, song):
    gig(song, "--osc", receiver.port)
    assert not [at for at, _ in receiver.messages if at.endswith(("/beat", "/bar", "/bpm"))]


def test_a_map_asks_for_beats_and_splits_share_one(gig, receiver, song):
    config = f"""beat_factor = 2
        split = [{{name = "left", channels = 1}}, {{name = "right", channels = 2}}]
        osc = {{to = {receiver.port}, map = [{{value = "bpm", address = "/tempo"}}]}}"""
    gig([song, song], config=config)
    assert receiver.values("/tempo")[-1] == pytest.approx(224, abs=3)
    assert {at for at, _ in receiver.messages if at.endswith("/beat")} == {
        "/timbrel/beat",
        "/timbrel/pulse/beat",
    }


def test_a_midi_map_plays_a_note_on_each_bar(gig, synth, song):
    gig(song, config='midi = {port = "log", standard = false, map = [{value = "bar", note = 60}]}')
    assert 6 <= len(synth.messages(0x90)) <= 11 and synth.is_at_rest()


def test_controls_tap_the_bar_and_halve_the_tempo(piped, receiver, song):
    port = free_port()
    run = piped("--beats", "--control", port, "--jsonl")
    run.expect("taking OSC control", on="err")
    desk, cut = (
        SimpleUDPClient("127.0.0.1", port),
        round(groove().beats_s[21] * RIG_RATE_HZ / 1600) * 1600,
    )

    def heard_s():
        return json.loads(run.out[-1])["time"] if run.out else 0

    run.feed(song[:cut].tobytes())
    wait_for(lambda: heard_s() > cut / RIG_RATE_HZ - 0.11)
    for address, value in (("tap", 1), ("beat_factor", 0.5), ("beat_factor", 3), ("next", 1)):
        desk.send_message(f"/timbrel/{address}", value)
    run.expect("no set list", on="err")  # so the changes before it have been made
    run.feed(song[cut:].tobytes())
    run.process.stdin.close()
    assert run.finish() == 0 and any("0.5, 1 or 2" in line for line in run.err)
    late = [
        e
        for e in map(json.loads, run.out)
        if e["type"] == "beat" and e["at"] > groove().beats_s[22]
    ]
    assert [e["at"] for e in late][:8] == pytest.approx(groove().beats_s[23::2][:8], abs=0.04)
    assert [e["position"] for e in late][:4] == [2, 3, 4, 1]


def test_midi_clock_starts_ticks_and_leaves_the_sequencer_stopped(piped, synth, song, tmp_path):
    def sent():
        return [*map(json.loads, (tmp_path / "midi.log").read_text().split("\n")[:-1])]

    run = piped("--midi", "log", "--midi-clock", "--quiet")
    run.feed(song[: 6 * RIG_RATE_HZ].tobytes())
    for block in np.split(song[6 * RIG_RATE_HZ : 21 * RIG_RATE_HZ], 150):
        ticks = sent().count(CLOCK)
        run.feed(block.tobytes())
        wait_for(lambda ticks=ticks: sent().count(CLOCK) >= ticks + 4)  # the clock sets the pace
        if START in sent():
            break
    run.finish(signal.SIGINT)
    transport = [message for message in sent() if message in (START, STOP)]
    assert transport and transport == [START, STOP] * (len(transport) // 2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--tempo", "fast"), "as in 70-140"),
        (("--tempo", "140-70"), "the lower first"),
        (("--beat-offset", "80"), "from -0.5 to 0.5 s"),
        (("--midi-clock",), "--midi-clock needs a port"),
    ],
)
def test_a_wrong_flag_is_named(timbrel, flags, words):
    result = timbrel("listen", "nothing.wav", *flags)
    assert result.status == 2 and words in result.err
