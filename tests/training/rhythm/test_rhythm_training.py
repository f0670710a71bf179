"""The labels of rendered rhythm, the filter's gradients, and the exported networks."""

import mido
import numpy as np
import pytest
import soundfont
from groove import errors_s, groove

torch = pytest.importorskip("torch", reason="needs the neural extra")
pytest.importorskip("pretty_midi", reason="needs the bank extra")

from timbrel.rhythm.bands import BANDS, CUES, HOP_S, RATE_HZ, BandLevels  # noqa: E402
from timbrel.rhythm.beats import metre  # noqa: E402
from timbrel.rhythm.nets import Net, weights_file  # noqa: E402
from timbrel_training.rendering.scene import ABSENT, DOUBTFUL, PLAYING  # noqa: E402
from timbrel_training.rhythm import fit, network, teacher, yardstick  # noqa: E402
from timbrel_training.rhythm.batches import in_three  # noqa: E402
from timbrel_training.rhythm.filtered import filtered_surprise  # noqa: E402
from timbrel_training.rhythm.hard_cases import entering, with_bassist  # noqa: E402
from timbrel_training.rhythm.material import clips, songs  # noqa: E402
from timbrel_training.rhythm.material.mixing import mark_hits  # noqa: E402

SHAPES = {"hits": network.HITS, "beats": network.BEATS}


def shipped(job):
    return network.from_weights(dict(np.load(weights_file(job))), SHAPES[job])


def frames_of(audio):
    return clips.unlabelled(BandLevels().of_whole(np.float32(audio)))


@pytest.mark.parametrize("job", SHAPES)
def test_the_kernel_answers_as_the_network_that_it_can_be_resumed_as(job):
    net, size = shipped(job), SHAPES[job].frames_per_step
    cues = np.random.default_rng(0).normal(0, 0.5, (12, size, CUES, BANDS)).astype(np.float32)
    streamed = Net(job, network.to_weights(net))
    answers = np.array([streamed.step(own).copy() for own in cues])
    expected = net(torch.from_numpy(cues).flatten(0, 1)[None])[0][0].detach().numpy()
    assert abs(answers - expected).mean() < 0.02 * expected.std()


def test_the_filters_gradient_is_the_slope_of_its_loss():
    torch.manual_seed(0)
    logits = torch.randn(1, 60, metre.ANSWERS)
    logits[..., metre.PULSE] = 9
    truth = torch.arange(60)[None] * 0.08, torch.full((1, 60), 120.0), torch.full((1, 60), 1 / 60)
    filtered_surprise(logits.requires_grad_(), *truth).backward()
    step = 0.2 * logits.grad / logits.grad.norm()
    higher, lower = (filtered_surprise(logits.detach() + own, *truth) for own in (step, -step))
    assert float(higher - lower) / 2 == pytest.approx(float((logits.grad * step).sum()), rel=0.05)


def test_a_midi_files_beats_and_bars_are_read_with_their_pickup(tmp_path):
    song = mido.MidiFile(ticks_per_beat=10)
    metres = [mido.MetaMessage("time_signature", numerator=n, time=t) for n, t in ((1, 0), (3, 10))]
    song.add_track().extend([mido.MetaMessage("set_tempo", tempo=400_000), *metres])
    song.add_track().extend(
        mido.Message(kind, note=60, time=5 * bool(number or kind == "note_off"))
        for number in range(40)
        for kind in ("note_on", "note_off")
    )
    song.save(tmp_path / "waltz.mid")
    [read] = songs.read_song(tmp_path / "waltz.mid", "test", "waltz")
    assert read.bpm == pytest.approx(150) and read.notes[:5, 0] == pytest.approx(range(5))
    assert [metre.PLACES[int(np.log2(bits))] for bits in read.places[1:5]] == [
        (3, 1), (3, 2), (3, 3), (3, 1)
    ]  # fmt: skip


@pytest.mark.parametrize(("band_gain", "mark"), [(0.1, PLAYING), (30, ABSENT)])
def test_a_stroke_is_a_target_only_if_it_can_be_heard(band_gain, mark):
    noises = np.random.default_rng(0).normal(0, 0.01, (2, clips.CLIP_SAMPLES)).astype(np.float32)
    hihat = noises[0] * (abs(np.arange(clips.CLIP_SAMPLES) - 1.05 * RATE_HZ) < 0.05 * RATE_HZ)
    frames = frames_of(mix := hihat + band_gain * noises[1])
    mark_hits(
        frames, np.array([[1.0, 0.1, 42, 1, 128]]), {"hihat_closed": hihat}, (hihat, hihat, mix)
    )
    assert frames["hits"][100, 2] == mark and np.count_nonzero(frames["hits"]) == mark


@soundfont.needed
def test_the_teacher_labels_a_steady_song_and_not_one_that_drifts():
    steady, drifting = groove(112, 20), groove(104, 16, to_bpm=124)
    [stretch, *_] = teacher.labelled_stretches(shipped("beats"), frames_of(steady.audio))
    frames = np.flatnonzero(np.diff(np.floor(stretch["beats"])) > 0)[2:] + 1
    assert abs(errors_s(frames * HOP_S, steady.beats_s)).max() < 0.03
    assert (
        abs(errors_s(frames[stretch["places"][frames] == 1] * HOP_S, steady.beats_s[::4])).max()
        < 0.03
    )
    assert not [*teacher.labelled_stretches(shipped("beats"), frames_of(drifting.audio))]


@soundfont.needed
def test_a_new_network_learns_a_kit_and_the_yardstick_shows_it():
    band = groove(bars=5, band=False)
    clip = frames_of(band.audio)
    clip["hits"] = ABSENT
    for at_s, drum in band.strokes:
        clip["hits"][int(at_s / HOP_S + 0.5), ["kick", "snare", "hihat"].index(drum)] = PLAYING
    torch.manual_seed(0)
    net = network.RhythmNet(network.HITS)
    before = yardstick.hit_figures(network.to_weights(net), [clip])
    for _ in zip(range(70), fit.fit_hits(net, [clip], 1e6, 0.01), strict=False):
        pass
    after = yardstick.hit_figures(network.to_weights(net), [clip])
    assert before["kick"] < 0.5 and min(after[drum] for drum in ("kick", "snare", "hihat")) > 0.8


@pytest.mark.parametrize("seed", range(4))
def test_a_clip_that_is_cut_to_three_keeps_its_downbeats_and_an_even_count(seed):
    clip = frames_of(np.zeros(clips.CLIP_SAMPLES))
    clip["beats"] = 5.3 + np.arange(len(clip)) / 50
    clip["levels"][:, 0] = clip["places"] = 1 << (clip["beats"].astype(int) % 4)
    cut = in_three(np.random.default_rng(seed), clip)
    assert np.diff(cut["beats"]) == pytest.approx(1 / 50, abs=1e-4)
    is_mid_beat = abs(cut["beats"] % 1 - 0.5) < 0.4
    assert ((cut["places"] == 16) == (cut["levels"][:, 0] == 1))[is_mid_beat].all()
    assert len(cut) == pytest.approx(0.75 * len(clip), abs=50)


def struck(*strokes):
    frames = frames_of(np.zeros(2 * RATE_HZ))
    frames["hits"] = ABSENT
    for frame, drum in strokes:
        frames["hits"][frame, drum] = PLAYING
    return frames, np.full(frames["levels"].shape, -40, np.float32)


def test_an_added_bassist_plucks_only_with_the_drums_and_unmarks_a_buried_kick():
    notes = np.full((1, 20, 88), -127, np.float32)
    notes[..., :6] = 0
    buried = set()
    for seed in range(60):
        frames, levels = struck((50, 0), (100, 2))
        added_db = with_bassist(np.random.default_rng(seed), frames, levels, notes) - levels
        assert set(np.flatnonzero(added_db[:, 3] > 0.1)) <= {*range(50, 70), *range(100, 120)}
        assert frames["hits"][50, 0] == (DOUBTFUL if added_db[52, 3] > 6 else PLAYING)
        buried.add(bool(added_db[52, 3] > 6))
    assert buried == {False, True}


def test_a_kit_that_enters_late_has_neither_sound_nor_marks_before_its_stroke():
    frames, levels = struck((20, 0), (120, 1))
    cut = entering(np.random.default_rng(0), frames, levels)
    assert cut[:120].max() < -120 and (cut[120:] == levels[120:]).all()
    assert np.argwhere(frames["hits"] == PLAYING).tolist() == [[120, 1]]
