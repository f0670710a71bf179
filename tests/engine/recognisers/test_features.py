"""The catalogue against closed forms, scipy and PyWavelets."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, linalg, signal, stats

from timbrel.recognisers.features import catalogue
from timbrel.recognisers.features.catalogue import FAMILIES, expand
from timbrel.recognisers.features.frames import Frames, FrontEnd
from timbrel.recognisers.features.stream import FeatureStream

RATE_HZ, SIZE, HOP = 32000, 1024, 512
FRONT_END = FrontEnd()
HZ = np.arange(SIZE // 2 + 1) * RATE_HZ / SIZE
FLOOR = 1e-7


def sine(hz, seconds=0.064):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * RATE_HZ)) / RATE_HZ + 0.3)


def noise(samples, seed=0):
    return signal.lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=samples))


def of(family, audio):
    """A family on all of the audio if it is long, and else on the last of three frames."""
    audio = np.float32(audio)
    rows = [audio] if FAMILIES[family].is_long else [audio[n * HOP :][:SIZE] for n in range(3)]
    frames = Frames(FRONT_END, np.array(rows), np.ones(1, np.float32), len(rows) - 1)
    return FAMILIES[family].compute(frames).ravel()


def stream(names, audio, front_end=FRONT_END):
    return FeatureStream(front_end, names).push(np.float32(audio))


def moments(values):
    return [values.mean(), values.std(), stats.skew(values), stats.kurtosis(values)]


NOISE = noise(2048)
FRAME = NOISE[-SIZE:]
POWER = 2 * signal.periodogram(FRAME, 1, "hann", detrend=False, return_onesided=False)[1] / SIZE
POWER = POWER[: len(HZ)]
AMPLITUDE = np.sqrt(POWER)


def band_db(low_hz, middle_hz, high_hz):
    rise, fall = (HZ - low_hz) / (middle_hz - low_hz), (high_hz - HZ) / (high_hz - middle_hz)
    return 10 * np.log10(POWER @ np.minimum(rise, fall).clip(0) + FLOOR)


def test_joders_set_has_162_features():
    assert len(expand(["joder"], FRONT_END)) == 162


def test_waveform_moments():
    assert of("moments", NOISE) == pytest.approx(moments(FRAME), abs=1e-4)
    assert of("long_moments", sine(250, 0.96)) == pytest.approx([0, 0.5**0.5, 0, -1.5], abs=1e-4)


def test_a_sine_crosses_zero_twice_a_cycle():
    assert of("zcr", sine(1000)) == pytest.approx(2000 / RATE_HZ, abs=1 / SIZE)
    assert of("long_zcr", sine(440, 0.96)) == pytest.approx(880 / RATE_HZ, rel=0.002)


def test_autoregression_solves_yule_walker():
    products = np.correlate(FRAME, FRAME, "full")[SIZE - 1 :]
    expected = linalg.solve_toeplitz(products[:2], products[1:3])
    assert of("ar", NOISE) == pytest.approx(expected, abs=1e-5)


def test_envelope_moments_of_a_modulated_tone():
    envelope = 1 + 0.5 * sine(5, 0.96)
    fall = np.hanning(3201)[1600:]
    expected = moments(np.convolve(envelope, fall / fall.sum(), "valid"))
    assert of("envelope_moments", envelope * sine(1000, 0.96)) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("rate_hz", "first"), [(6, 0), (20, 4)])
def test_modulation_is_found_in_its_range(rate_hz, first):
    values = of("am", (1 + 0.4 * sine(rate_hz, 0.96)) * sine(1000, 0.96))
    found_hz, strength, heuristic, product = values[first : first + 4]
    fall = np.hanning(101)[50:]
    depth = 0.4 * abs(signal.freqz(fall / fall.sum(), worN=[rate_hz], fs=1000)[1][0])
    assert found_hz == rate_hz
    assert strength == pytest.approx(0.94 * depth, rel=0.03)  # less its own share of the mean
    assert 0 < heuristic < strength
    assert product == pytest.approx(found_hz * strength)
    assert values[5 - first] < strength / 10


@pytest.mark.parametrize("bands", [11, 30])
def test_mfcc_is_the_dct_of_htk_mel_bands(bands):
    mels = np.linspace(0, 2595 * np.log10(1 + RATE_HZ / 2 / 700), bands + 2)
    corners_hz = 700 * (10 ** (mels / 2595) - 1)
    expected = fft.dct([band_db(*corners_hz[k : k + 3]) for k in range(bands)], norm="ortho")[:20]
    assert of(f"mfcc{bands}", NOISE) == pytest.approx(expected, abs=1e-3)


def test_spectral_moments_are_those_of_the_amplitudes_as_a_distribution():
    distribution = stats.rv_discrete(values=(np.arange(len(HZ)), AMPLITUDE / AMPLITUDE.sum()))
    mean, variance, skewness, kurtosis = distribution.stats(moments="mvsk")
    expected = [mean * HZ[1], variance**0.5 * HZ[1], skewness, kurtosis]
    assert of("spectral_moments", NOISE) == pytest.approx(expected, rel=1e-3)


def test_slope_decrease_and_rolloff():
    slope = stats.linregress(HZ / 1000, AMPLITUDE).slope / AMPLITUDE.mean()
    decrease = sum((a - AMPLITUDE[0]) / k for k, a in enumerate(AMPLITUDE) if k)
    assert of("slope", NOISE) == pytest.approx(slope, rel=1e-4)
    assert of("decrease", NOISE) == pytest.approx(decrease / AMPLITUDE[1:].sum(), rel=1e-3)
    # The skirt of a Hann window holds a sixth of a sine's power in the next bin.
    assert of("rolloff", sine(1000) + 0.13 * sine(4000)) == 4000
    assert of("rolloff", sine(1000) + 0.09 * sine(4000)) == 1000 + HZ[1]


def test_flux_is_the_cosine_distance_between_spectra():
    spectra = abs(signal.stft(NOISE, nperseg=SIZE, boundary=None)[2].T)
    cosine = spectra[1] @ spectra[2] / np.linalg.norm(spectra[1:], axis=1).prod()
    assert of("flux", NOISE) == pytest.approx(1 - cosine, abs=1e-5)


def test_only_a_change_is_unpredictable():
    chord = sine(440) + sine(1234)
    assert of("prediction_error", chord) < 0.01
    assert of("prediction_error", np.where(np.arange(2048) < 1400, chord, sine(700))) > 0.5


def test_octave_bands():
    expected = [band_db(hz / 2, hz, hz * 2) for hz in 55 * 2 ** np.arange(8)]
    assert of("obsi", NOISE) == pytest.approx(expected, abs=1e-3)
    assert of("obsir", NOISE) == pytest.approx(np.diff(expected), abs=1e-3)
    assert of("obsi", 2**0.5 * sine(3520))[6] == pytest.approx(0, abs=0.05)


def test_irregularity():
    levels = [band_db(*125 * 2 ** (np.arange(k - 1, k + 2) / 3)) for k in range(16)]
    expected = abs(np.diff(levels)).reshape(5, 3).mean(axis=1)
    assert of("irregularity", NOISE) == pytest.approx(expected, abs=1e-3)


def test_flatness():
    band = POWER[round(0.95 * 2000 / HZ[1]) : round(1.05 * 2000 * 2**0.25 / HZ[1]) + 1]
    quarters = of("flatness", NOISE)
    assert quarters[12] == pytest.approx(stats.gmean(band) / band.mean(), rel=1e-3)
    assert of("octave_flatness", NOISE)[3] == pytest.approx(quarters[12:16].mean())
    assert of("flatness", np.arange(2048) == 1536) == pytest.approx(np.ones(24), abs=1e-4)
    assert of("flatness", sine(2200))[12] < 0.01


def test_wavelets_match_pywavelets():
    smooth, expected = FRAME, []
    for _ in range(4):
        whole = slice(1, len(smooth) // 2)
        smooth, details = (part[whole] for part in pywt.dwt(smooth, "db2"))
        power = np.mean(details**2)
        expected += [*moments(abs(details) / power**0.5)[:3], 10 * np.log10(power + FLOOR)]
    assert of("wavelet", NOISE) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("family", "lag"), [("zcr", 2), ("long_zcr", 30)])
def test_derivatives_are_backward_differences(family, lag):
    plain, first, second = stream(catalogue.with_derivatives(family), noise(2 * RATE_HZ)).values.T
    assert first[lag:] == pytest.approx(plain[lag:] - plain[:-lag])
    assert second[lag:] == pytest.approx(first[lag:] - first[:-lag])
    assert first.any()


def test_windows_end_at_the_newest_sample():
    audio = noise(60 * HOP)
    short, long = stream(["moments.3", "long_moments.3"], audio).values[-1]
    assert short == pytest.approx(stats.kurtosis(audio[-SIZE:]), abs=1e-4)
    assert long == pytest.approx(stats.kurtosis(audio), abs=1e-4)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 20000), max_size=5), st.sampled_from([7000, 48000]))
def test_features_depend_on_neither_the_blocks_nor_the_future(cuts, bandwidth_hz):
    front_end, audio = FrontEnd(bandwidth_hz=bandwidth_hz), np.float32(noise(30000))
    pieces = FeatureStream(front_end, ["joder"])
    values = np.concatenate([pieces.push(b).values for b in np.split(audio[:20000], sorted(cuts))])
    whole = stream(["joder"], audio, front_end).values
    np.testing.assert_allclose(values, whole[: 20000 // HOP], rtol=1e-3, atol=1e-3)


def test_the_level_does_not_matter():
    loud, quiet = (stream(["joder"], gain * noise(20000)).values for gain in (2**-2, 2**-12))
    np.testing.assert_allclose(loud, quiet, rtol=1e-3, atol=1e-3)


def test_nothing_above_the_bandwidth_is_heard():
    front_end, audio = FrontEnd(bandwidth_hz=7000), noise(RATE_HZ)
    whistle = 3 * sine(9000, 1) * np.hanning(RATE_HZ)
    clean, dirty = (
        stream(["zcr", "mfcc11"], a, front_end).values for a in (audio, audio + whistle)
    )
    np.testing.assert_allclose(clean, dirty, atol=0.01)


def test_silence_is_30_db_under_the_recent_peak_or_constant():
    tone = sine(500, 0.32)
    parts = [tone, tone * 10 ** (-28 / 20), tone * 10 ** (-33 / 20), np.full(len(tone), 0.5), tone]
    sounding = stream(["zcr"], np.concatenate(parts)).sounding
    assert sounding[10::20].tolist() == [True, True, False, False, True]


@pytest.mark.parametrize(
    "front_end",
    [FRONT_END, FrontEnd(8000, 8, 8, 300, 3000), FrontEnd(96000, 8, 8, 300, 3000)],
    ids=["usual", "least", "narrowest"],
)
def test_every_family_is_finite_on_silence_a_constant_and_a_click(front_end):
    audio = np.repeat([0.0, 1.0, 0.0], front_end.rate_hz // 3)
    audio[-2000] = 30
    assert np.isfinite(stream(FAMILIES, audio, front_end).values).all()


def test_only_the_chosen_families_are_computed(monkeypatch):
    names = expand(["mfcc11.3", "d.zcr"], FRONT_END)
    for family in FAMILIES.keys() - {"mfcc11", "zcr"}:
        monkeypatch.setitem(FAMILIES, family, catalogue.Family(pytest.fail))
    assert stream(names, NOISE).values.shape == (4, 2)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mfc11", "did you mean 'mfcc11'"),
        ("obsi.8", "0 to 7"),
        ("obsi.5-2", "0 to 7"),
        ("", "choose"),
    ],
)
def test_an_unknown_feature_is_explained(name, message):
    with pytest.raises(ValueError, match=message):
        expand([name], FRONT_END)


@pytest.mark.parametrize(
    ("front_end", "frames", "lag_s"),
    [
        (FrontEnd(), 62, 0.016),
        (FrontEnd(rate_hz=16000), 125, 0.016),
        (FrontEnd(hop_ms=8), 125, 0.016),
        (FrontEnd(frame_ms=64), 62, 0.032),
    ],
)
def test_the_rate_the_hop_and_the_frame_cut_up_the_stream(front_end, frames, lag_s):
    own = FeatureStream(front_end, ["zcr"])
    assert (len(own.push(np.float32(sine(500, 1))).values), own.lag_s) == (frames, lag_s)


@pytest.mark.parametrize("long_frame_ms", [320, 960])
def test_the_long_window_looks_back_so_far(long_frame_ms):
    audio = np.concatenate((sine(4000, 0.96), sine(1000, 0.48)))
    crossings = stream(["long_zcr"], audio, FrontEnd(long_frame_ms=long_frame_ms)).values[-1, 0]
    assert crossings == pytest.approx((1000 if long_frame_ms == 320 else 2500) / 16000, rel=0.02)


def test_what_lies_over_the_bandwidth_is_not_heard():
    audio = sine(1000, 0.3) + 3 * sine(9000, 0.3)
    whole, low = (stream(["zcr"], audio, FrontEnd(bandwidth_hz=hz)).values for hz in (48000, 5000))
    assert [whole[-1, 0], low[-1, 0]] == pytest.approx([9 / 16, 1 / 16], rel=0.05)


@pytest.mark.parametrize("floor_db", [-30, -50])
def test_an_empty_band_lies_at_the_floor(floor_db):
    levels_db = stream(["constant_q"], sine(200, 0.3), FrontEnd(floor_db=floor_db)).values
    assert levels_db[-1, -1] == pytest.approx(floor_db, abs=0.5)


@pytest.mark.parametrize(("silence_db", "is_sounding"), [(30, False), (50, True)])
def test_silence_lies_so_far_under_the_peak(silence_db, is_sounding):
    audio = np.concatenate((sine(500, 0.3), 0.01 * sine(500, 0.3)))
    assert stream(["zcr"], audio, FrontEnd(silence_db=silence_db)).sounding[-1] == is_sounding
