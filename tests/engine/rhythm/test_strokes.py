"""From the audio of a kit whose strokes are known to `hit` events."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
import soundfont
from groove import RATE_HZ, applause, errors_s, groove, one_of_each, talk
from peers import needs

from timbrel import Engine
from timbrel.dsp.resampler import resample
from timbrel.events import DRUMS
from timbrel.rhythm.nets import Net
from timbrel_models.bundle import load_bundle
from timbrel_tools.demo import PIECE

pytestmark = soundfont.needed


def with_hits(shared):
    model = load_bundle("default")
    hits = {"hits": {"shared": shared}}
    told = {"lineup": model.calibration["lineup"] | hits}
    return replace(model, calibration=model.calibration | hits | told)


def hits_of(audio, model=None, **options):
    events = Engine(RATE_HZ, model or with_hits(shared=True), hits=True, **options).process(audio)
    return [event for event in events if event.type == "hit"]


def in_a_room(audio):
    """Half a second of decay, 3 dB under the direct sound."""
    tail = np.random.default_rng(0).normal(size=RATE_HZ // 2) * np.geomspace(1, 1e-3, RATE_HZ // 2)
    room, size = np.r_[1, np.zeros(300), 0.7 * tail / np.linalg.norm(tail)], len(audio) + RATE_HZ
    return np.fft.irfft(np.fft.rfft(audio, size) * np.fft.rfft(room, size))[: len(audio)]


def test_kick_snare_and_hihat_are_named_at_their_first_strokes():
    audio, strokes = one_of_each()
    hits = [
        hit for hit in hits_of(audio[: 4 * RATE_HZ], instruments="drums") if hit.drum != "cymbal"
    ]
    assert [hit.drum for hit in hits] == ["kick", "snare", "hihat"]
    for hit, (at_s, _) in zip(hits, strokes, strict=False):
        assert hit.at == pytest.approx(at_s, abs=0.025) and hit.time - hit.at <= 0.03


@pytest.mark.parametrize("setting", ["alone", "mix", "room"])
def test_a_groove_is_transcribed(setting):
    band = groove(bars=5, band=setting != "alone")
    hits = hits_of(in_a_room(band.audio) if setting == "room" else band.audio)
    for drum in ("kick", "snare", "hihat"):
        said_s = [hit.at for hit in hits if hit.drum == drum]
        true_s = [at_s for at_s, own in band.strokes if own == drum]
        found = (abs(errors_s(said_s, true_s)) < 0.04).sum()
        assert 2 * found / (len(said_s) + len(true_s)) > 0.8, drum


def test_a_louder_stroke_is_stronger():
    audio, _ = one_of_each()
    loud, soft = (
        [hit.strength for hit in hits_of(gain * audio, instruments="drums")] for gain in (1, 0.25)
    )
    assert np.subtract(loud, soft) == pytest.approx(0.2, abs=0.05) and len(loud) >= 3


@needs("ffmpeg")
def test_nothing_is_hit_by_a_band_without_drums_by_talk_or_by_applause():
    assert not hits_of(np.concatenate((groove(drums=False).audio, talk(), applause(5))))


@pytest.fixture
def doubtful_strokes(monkeypatch):
    """The network gives every drum a probability of 0.62, in every second frame."""
    logits = np.repeat(np.float32([0.5, -9]), len(DRUMS))
    monkeypatch.setattr(Net, "step", lambda *_: logits)


@needs("ffmpeg")
def test_a_doubtful_stroke_counts_for_a_drummer_in_the_lineup_but_not_in_talk(doubtful_strokes):
    song = groove(bars=2, drums=False).audio
    hits = hits_of(np.concatenate((song, talk()[: 4 * RATE_HZ])), instruments=["drums", "piano"])
    assert len(hits) > 100 and hits[-1].time < len(song) / RATE_HZ + 2


def test_strokes_that_no_music_follows_fire_for_half_a_second_and_then_wait_for_music(monkeypatch):
    logits = np.repeat(np.float32([2.2, -9]), len(DRUMS))  # a probability of 0.9
    monkeypatch.setattr(Net, "step", lambda *_: logits)
    hiss = np.random.default_rng(0).normal(0, 0.01, 4 * RATE_HZ).astype(np.float32)
    times_s = np.array([hit.time for hit in hits_of(np.r_[hiss, groove(2, drums=False).audio])])
    assert times_s[0] < 0.1 and not any((times_s > 0.6) & (times_s < 4)) and sum(times_s > 5) > 100


def test_a_doubtful_kick_does_not_count_beside_a_double_bass(doubtful_strokes):
    demo, rate_hz = soundfile.read(PIECE, dtype="float32")
    song = resample(demo[4 * rate_hz : 8 * rate_hz], rate_hz, RATE_HZ)
    for bass, drums in (("electric_bass", DRUMS), ("double_bass", DRUMS[1:])):
        hits = hits_of(song, instruments=["drums", "piano", bass])
        assert {hit.drum for hit in hits if 2 < hit.time < 3} == set(drums)


def test_a_lineup_without_drums_has_no_hits():
    assert not hits_of(groove(bars=5).audio, instruments=["piano", "electric_bass"])


def test_a_model_keeps_its_own_hits_unless_it_asks_for_the_shared_ones():
    model, own, audio = with_hits(shared=True), with_hits(shared=False), groove(bars=5).audio
    told = {"instruments": ["drums", "piano", "electric_bass"]}
    gaps = [np.diff([hit.time for hit in hits_of(audio, m, **told)]) / 0.04 for m in (own, model)]
    is_on_the_models_clock = [len(own) > 10 and np.allclose(own, own.round()) for own in gaps]
    assert is_on_the_models_clock == [True, False]


def test_a_model_without_hits_of_its_own_gets_the_shared_ones():
    assert {"kick", "snare"} <= {hit.drum for hit in hits_of(groove(bars=5).audio, "jazz-ensemble")}
