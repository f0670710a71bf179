"""Which of a game's sounds count as noises."""

import zipfile

import numpy as np
import soundfile

from timbrel_training.bank.foley import foley


def test_no_music_gets_among_the_noises_and_takes_of_one_sound_are_held_out_together(tmp_path):
    soundfile.write(tmp_path / "a.ogg", np.random.default_rng(0).normal(0, 0.1, 8000), 16000)
    knocks = [f"resource/{kind}/knock_{take}" for kind in "abcdefghijklmnop" for take in range(3)]
    with zipfile.ZipFile(tmp_path / "game.zip", "w") as archive:
        for name in ("music/tune", "interface/alarm/horn", "ambient/building/temple", *knocks):
            archive.write(tmp_path / "a.ogg", f"audio/{name}.ogg")
    sides = np.reshape([sound.held_out for sound in foley(tmp_path / "game.zip")], (16, 3))
    assert sides.any() and not sides.all() and (sides == sides[:, :1]).all()
