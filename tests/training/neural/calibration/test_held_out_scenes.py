"""What the yardstick's scenes hold."""

import numpy as np

from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_training.bank.scores import SCORES_FILE
from timbrel_training.bank.sounds import Sound, save_section
from timbrel_training.neural.calibration import yardstick
from timbrel_training.rendering.renderer import Renderer
from timbrel_training.rendering.scene import ABSENT
from timbrel_training.rendering.stage import Stage


def test_they_end_with_noises_in_rooms_that_are_louder_than_the_direct_sound(tmp_path, monkeypatch):
    hiss = np.random.default_rng(0).normal(0, 3000, 4 * RATE_HZ).astype(np.int16)
    kinds = "speech", "noise", "crowd", "applause"
    save_section(tmp_path, "noises", [Sound(k, "Ann", "CC0", hiss, held_out=True) for k in kinds])
    np.savez(tmp_path / SCORES_FILE)
    monkeypatch.setattr(Renderer, "scene", lambda self: self.perform([]))  # it has no instruments
    rooms_db, place = [], Stage.place
    monkeypatch.setattr(
        Stage, "place", lambda *own: rooms_db.append(own[2].reverb_db) or place(*own)
    )
    scenes = yardstick.held_out_scenes(tmp_path, 10)
    assert len(scenes) == 14
    assert (scenes["presence"] == ABSENT).all()
    assert min(rooms_db[:-8]) < 0 < min(rooms_db[-8:])
