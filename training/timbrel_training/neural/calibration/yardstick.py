"""Scenes of the origins, rooms and real music that training never hears, and a model's scores."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from timbrel.arrays import Flags, Floats
from timbrel.decisions.calibration import Calibration
from timbrel.recognisers.interface import BANDS, MIDI_PITCHES
from timbrel.recognisers.neural.body import StreamedBody
from timbrel.recognisers.neural.front_end import HOP_S
from timbrel.recognisers.neural.heads import HeadWeights, LineupHeads
from timbrel_models.bundle import Bundle
from timbrel_models.instruments import INSTRUMENTS
from timbrel_training.naming import named
from timbrel_training.neural.fitting.shards import STEPS_PER_DB, Clips, to_clips
from timbrel_training.neural.fitting.targets import random_lineups
from timbrel_training.rendering.palette import Palette
from timbrel_training.rendering.renderer import Renderer
from timbrel_training.rendering.scene import NOBODY, PLAYING, Scene
from timbrel_training.rendering.stage import Venue

SCENES = 500
_HALL_SHARE = 0.4
_LEAST_HALL_REVERB_DB = 2
_SOLOS_EACH = 6
_FRAMES = round(10 / HOP_S)


@dataclass
class Verdicts:
    """What a model said of some scenes, without a lineup and with one."""

    presence: Clips
    """[clip, frame, label]: the truth."""
    scores: Floats
    lineup_scores: Floats
    music: Floats
    """[clip, frame]: how sure it was that it heard music."""
    lineups: Flags
    """[clip, label]"""

    def named(self, calibration: Calibration, lineup_given: bool) -> Flags:
        """[clip, frame, label]: whom the engine would name."""
        said = np.zeros(self.scores.shape, bool)
        scores = self.lineup_scores if lineup_given else self.scores
        for clip, lineup in enumerate(self.lineups | (not lineup_given)):
            if labels := list(compress(INSTRUMENTS, lineup)):
                own = np.ascontiguousarray(scores[clip][:, lineup])
                said[clip][:, lineup] = named(own, self.music[clip], labels, calibration)
        return said


class _NoisyHall(Renderer):
    """An everyday noise over chatter. A hall makes it ring, as an instrument does."""

    def _venue(self) -> Venue:
        while (venue := super()._venue()).reverb_db < _LEAST_HALL_REVERB_DB:
            pass
        return venue

    def _noises(self, is_music: bool, venue: Venue) -> list[tuple[str, float]]:
        return [("noise", 0.0), ("crowd", self._rng.uniform(-26, -8))]


def held_out_scenes(bank: Path, count: int = SCENES) -> Clips:
    """The same for the same bank and renderer.

    After `count` of any kind come real soloists, and then noises in halls.
    """
    palette = Palette(bank, held_out=True)
    renderer, hall = Renderer(palette, 0, _FRAMES), _NoisyHall(palette, 1, _FRAMES)

    def scenes() -> Iterator[Scene]:
        yield from (renderer.scene() for _ in range(count))
        for name in _SOLOS_EACH * list(filter(palette.has_recordings, INSTRUMENTS)):
            yield renderer.perform([replace(renderer.arranger.solo(name), phrase_share=1)])
        yield from (hall.perform([]) for _ in range(round(_HALL_SHARE * count)))

    return to_clips(scenes(), np.random.default_rng(0))


def labelled_ensembles(scenes: Clips) -> Clips:
    """Those of two or more players in which every note is known."""
    nobody = scenes["presence"].shape[2]
    is_known = np.isin(scenes["unlabelled"], (NOBODY, nobody)).all(axis=1)
    chosen: Clips = scenes[is_known & ((scenes["presence"] == PLAYING).any(axis=1).sum(axis=1) > 1)]
    return chosen


def listen(model: Bundle, clips: Clips) -> Verdicts:
    """Hear each clip from a reset, as the engine runs the model. Labels that it lacks score 0."""
    presence, lineups = clips["presence"], random_lineups(clips, np.random.default_rng(0))
    known = len(model.instruments)
    lineups[:, known:] = False
    scores = np.zeros((2, *presence.shape), np.float32)
    music = np.zeros(presence.shape[:2], np.float32)
    body, weights = StreamedBody(model), HeadWeights.of(model)
    everyone = LineupHeads(weights, range(known))
    powers = np.zeros(BANDS, np.float32), np.zeros(MIDI_PITCHES, np.float32)
    for clip, levels in enumerate(clips["levels"]):
        members = np.flatnonzero(lineups[clip])
        told = LineupHeads(weights, members.tolist())
        body.reset()
        for frame, frame_db in enumerate(levels / -STEPS_PER_DB):
            heard = body.hear_frame(frame_db[None])
            evidence = everyone.evidence(heard, *powers)
            scores[0, clip, frame, :known], music[clip, frame] = evidence.scores, evidence.music
            if len(members):
                scores[1, clip, frame, members] = told.evidence(heard, *powers).scores
    return Verdicts(presence, scores[0], scores[1], music, lineups)
