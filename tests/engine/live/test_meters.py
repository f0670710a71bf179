import math

import numpy as np
import pytest

from timbrel.live.meters import InputMeters, MeterBank

STEP_S = 1 / 30


def follow(bank, levels_db, is_music=True):
    return [bank.step({"a": level_db}, STEP_S, is_music)["a"] for level_db in levels_db]


@pytest.mark.parametrize("top_db", [-6, -30, -60])
def test_a_quiet_gig_moves_the_meter_as_a_loud_one_does(top_db):
    values = follow(MeterBank(0, 0), [top_db, top_db - 15] * 300)
    assert values[-2:] == pytest.approx([1, 0.5], abs=0.01)


def test_the_attack_and_the_release_are_time_constants():
    values = follow(MeterBank(0.5, 1), [-10] * 300 + [-100] * 30)
    assert values[14] == pytest.approx(1 - 1 / math.e)
    assert values[-1] == pytest.approx(1 / math.e)


def test_the_room_between_songs_stays_dark():
    bank = MeterBank(0, 0)
    follow(bank, [-10] * 30)
    assert not any(follow(bank, [-55] * 9000, is_music=False))


@pytest.mark.parametrize("rate_hz", [44100, 96000])
@pytest.mark.parametrize(("hz", "band"), [(60, "low"), (1000, "mid"), (12000, "high")])
def test_a_sine_lights_its_own_band_even_in_opposite_phase(rate_hz, hz, band):
    meters, sine = InputMeters(0, 0, rate_hz), np.sin(2 * np.pi * hz * np.arange(9600) / rate_hz)
    meters.hear(np.float32([sine, -sine, sine * np.nan]).T.copy())
    read = meters.read({"a": -10, "stranger": -10}, {"a"}, True, STEP_S)
    assert read.bands == {"low": 0, "mid": 0, "high": 0, band: 1}
    assert read.players == {"a": 1, "stranger": 0}


@pytest.mark.parametrize("block_samples", [64, 1000, 9600])
def test_the_bands_show_the_last_window_however_the_audio_was_cut(block_samples):
    time_s = np.arange(9600) / 48000
    low, high = (np.sin(2 * np.pi * hz * time_s) for hz in (120, 6000))
    audio = np.float32(np.where(time_s < 0.15, 0.9 * high, 0.5 * low + 0.25 * high))[:, None]
    meters = InputMeters(0, 0, 48000)
    peaks = [meters.hear(x) for x in np.split(audio, range(block_samples, 9600, block_samples))]
    assert max(peaks) == pytest.approx(0.9)
    assert meters._band_powers() == pytest.approx([0.5**2 / 2, 0, 0.25**2 / 2], abs=1e-4)


def test_a_meter_keeps_its_peak_when_the_lineup_changes():
    bank = MeterBank(0, 0)
    bank.step({"a": -10, "b": -20}, STEP_S, False)
    values = bank.step({"c": -19, "b": -35}, STEP_S, False)
    assert values == pytest.approx({"c": 1, "b": 0.5})
