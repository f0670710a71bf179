"""From a band's audio to each piece's tempo, and to a MIDI file whose notes lie on the grid."""

import json

import mido
import numpy as np
import pytest
import soundfile
import soundfont
from groove import RATE_HZ, applause, errors_s, groove
from hypothesis import given, settings
from hypothesis import strategies as st

from timbrel_tools.analyze.findings import Pulse
from timbrel_tools.analyze.formats.tempo_map import TempoMap

pytestmark = soundfont.needed
GAP_S = 9


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A rock song that speeds up, applause, and a waltz. With the time of each true beat."""
    rock, waltz = groove(104, 16, to_bpm=116), groove(138, 16, 3)
    path = tmp_path_factory.mktemp("night") / "night.wav"
    soundfile.write(path, np.concatenate((rock.audio, applause(GAP_S), waltz.audio)), RATE_HZ)
    later_s = waltz.beats_s + len(rock.audio) / RATE_HZ + GAP_S
    return path, np.r_[rock.beats_s, later_s], np.r_[rock.positions, waltz.positions]


def test_each_piece_has_its_tempo_but_only_on_request(timbrel, night):
    def pieces(*flags):
        return json.loads(timbrel("analyze", night[0], "--format", "json", *flags).out)["files"][0][
            "pieces"
        ]

    assert [piece["bpm"] for piece in pieces("--beats")] == pytest.approx([110, 138], abs=1)
    assert [piece["bpm"] for piece in pieces("--tempo", "60-120")] == pytest.approx(
        [110, 69], abs=1
    )
    assert not any("bpm" in piece for piece in pieces("--duration", 10))
    assert "138 bpm" in timbrel("analyze", night[0], "--beats", "--start", 40).out


def test_another_reader_finds_the_bands_beats_and_bars_and_its_kicks_on_them(
    timbrel, night, tmp_path
):
    pretty_midi = pytest.importorskip("pretty_midi", reason="needs the bank extra")
    path, beats_s, positions = night
    assert timbrel("analyze", path, "--beats", "-o", tmp_path / "a.mid").status == 0
    song = pretty_midi.PrettyMIDI(str(tmp_path / "a.mid"))
    assert abs(errors_s(beats_s, song.get_beats())).max() < 0.04
    assert abs(errors_s(beats_s[positions == 1], song.get_downbeats())).max() < 0.04
    assert song.time_signature_changes[-1].numerator == 3
    kicks_s = [
        n.start for part in song.instruments for n in part.notes if part.is_drum and n.pitch == 36
    ]
    assert len(kicks_s) > 40 and np.mean(abs(errors_s(kicks_s, beats_s)) < 0.03) > 0.9
    assert (
        len({tempo for at_s, tempo in zip(*song.get_tempo_changes(), strict=True) if at_s > 48})
        <= 1
    )


@pytest.mark.parametrize(("flags", "bpm"), [((), 120), (("--beats", "--bpm", 90), 90)])
def test_one_tempo_is_kept_unless_the_musics_is_asked_for(timbrel, night, tmp_path, flags, bpm):
    timbrel("analyze", night[0], "--duration", 12, "-o", tmp_path / "a.mid", *flags)
    messages = mido.MidiFile(tmp_path / "a.mid").tracks[0]
    assert [m.tempo for m in messages if m.type == "set_tempo"] == [mido.bpm2tempo(bpm)]


def test_a_held_chord_has_no_tempo(timbrel, tone_model, play, tmp_path):
    soundfile.write(tmp_path / "a.wav", play([("cello", 0, 15)], 15), 48000)
    assert "no beat" in timbrel("analyze", tmp_path / "a.wav", "--beats", "--model", tone_model).out


PIECES = st.tuples(
    st.floats(0.2, 900),
    st.floats(0.27, 1.1),
    st.integers(12, 60),
    st.sampled_from([3, 4]),
    st.integers(0, 2),
)


@settings(derandomize=True, deadline=None)
@given(st.lists(PIECES, min_size=1, max_size=4))
def test_any_pulses_lie_on_whole_beats_and_their_downbeats_on_bar_lines(pieces):
    pulses, end_s = [], 0
    for gap_s, period_s, count, length, pickup in pieces:
        times_s = end_s + gap_s + period_s * np.arange(count)
        pulses.append(Pulse(times_s.tolist(), ((np.arange(count) + pickup) % length + 1).tolist()))
        end_s = times_s[-1]
    grid = TempoMap(pulses)
    metres = dict(grid.bars())
    lines, length = [0], 4
    while lines[-1] < grid.beats_at(end_s) + 1:
        lines.append(lines[-1] + (length := metres.get(lines[-1], length)))
    assert metres.keys() <= set(lines) and all(0 < us < 2**24 for _, us in grid.tempi())
    for pulse in pulses:
        beats = np.array([*map(grid.beats_at, pulse.times_s)])
        assert beats == pytest.approx(round(beats[0]) + np.arange(len(beats)), abs=0.01)
        assert set(beats[np.equal(pulse.positions, 1)].round()) <= set(lines)
