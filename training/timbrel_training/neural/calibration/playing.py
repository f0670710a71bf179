"""Measures notes and levels on the yardstick's scenes, by the engine's own decisions."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from timbrel.arrays import Floats, Ints
from timbrel.decisions.calibration import Calibration
from timbrel.decisions.decider import Controls, Decider
from timbrel.dsp.temperament import to_midi
from timbrel.events import Event, NoteOff, NoteOn
from timbrel.recognisers.interface import BAND_EDGES_HZ, Evidence
from timbrel.recognisers.neural.body import LOWEST_PITCH, PITCH_LAG_S, StreamedBody
from timbrel.recognisers.neural.front_end import (
    FINE_BINS,
    HOP_S,
    LOWEST_SEMITONE,
    MEAN_SQUARE_PER_POWER,
    partial_powers,
)
from timbrel.recognisers.neural.heads import HeadWeights, LineupHeads
from timbrel.settings.ranges import NEUTRAL_SENSITIVITY
from timbrel_models.bundle import Bundle
from timbrel_training.neural.calibration.yardstick import labelled_ensembles
from timbrel_training.neural.fitting.shards import STEPS_PER_DB, Clips
from timbrel_training.rendering.scene import ABSENT, NOBODY, PLAYING
from timbrel_training.rendering.stem import ATTACK, SOUNDING

_SCENES = 120
_NOTE_FRAMES = 2
"""How far from its true frame a note may be dated."""
_LEVEL_RANGE_DB = 25
_FIRST_PLAIN_BAND = 3


@dataclass
class _Piece:
    clip: Clips
    members: Ints
    powers: Floats
    """[frame, label or none]"""
    evidence: list[Evidence]


class Rehearsal:
    """Hears some ensembles once, with their lineups or without, to try many calibrations."""

    def __init__(self, model: Bundle, scenes: Clips, lineup_given: bool) -> None:
        self._labels, self._pieces = model.instruments, []
        body, weights = StreamedBody(model), HeadWeights.of(model)
        for clip in labelled_ensembles(scenes)[:_SCENES]:
            plays = (clip["presence"] != ABSENT).any(axis=0)[: len(self._labels)]
            members = np.flatnonzero(plays | (not lineup_given))
            heads = LineupHeads(weights, members.tolist())
            parts = 10 ** (clip["parts"] / np.float32(-10 * STEPS_PER_DB))
            body.reset()
            evidence = []
            for frame_db, bands in zip(clip["levels"] / -STEPS_PER_DB, parts.sum(1), strict=True):
                heard = body.hear_frame(frame_db[None])
                notes = partial_powers(frame_db, _level_db(frame_db, bands), heard.pitches)
                evidence.append(heads.evidence(heard, bands, notes))
            self._pieces.append(_Piece(clip, members, parts.sum(axis=2), evidence))

    def figures(self, calibration: Calibration) -> dict[str, float]:
        """F1 and precision of each kind of event, the notes' delay, and how well levels follow."""
        counts: dict[str, Ints] = defaultdict(lambda: np.zeros(3, int))
        delays_s, followings, errors_db = [], [], []
        for piece in self._pieces:
            events, levels_db = self._decide(piece, calibration)
            for kind, tally in self._tallies(piece.clip, events).items():
                counts[kind] += tally
            delays_s += [event.time - event.at for event in events if isinstance(event, NoteOn)]
            for member, said_db in zip(piece.members, levels_db.T, strict=True):
                if (piece.clip["presence"][:, member] == PLAYING).mean() > 0.2:
                    true_db = 10 * np.log10(piece.powers[:, member])
                    said, true = (_top(own_db) for own_db in (said_db, true_db))
                    followings.append(np.corrcoef(said, true)[0, 1] if said.std() else 0)
                    errors_db.append(abs(said - true).mean())
        return {
            **{f"{k}_f1": 2 * hit / max(1, said + true) for k, (hit, said, true) in counts.items()},
            **{f"{k}_precision": hit / max(1, said) for k, (hit, said, _) in counts.items()},
            "note_delay_s": float(np.median(delays_s or [0])),
            "level_correlation": float(np.mean(followings)),
            "level_error_db": float(np.mean(errors_db)),
        }

    def _decide(self, piece: _Piece, calibration: Calibration) -> tuple[list[Event], Floats]:
        seats = {self._labels[member]: (self._labels[member],) for member in piece.members}
        controls = Controls(dict(seats), calibration, NEUTRAL_SENSITIVITY, 1)
        decider, events, levels_db = Decider(controls, "log_sum", HOP_S, PITCH_LAG_S, 0), [], []
        mix_powers = piece.powers.sum(axis=1).tolist()
        for frame, (evidence, power) in enumerate(zip(piece.evidence, mix_powers, strict=True)):
            events += decider.step(evidence, power, (frame + 1) * HOP_S)
            levels_db.append(list(decider.levels().values()))
        return events + decider.flush(len(mix_powers) * HOP_S), np.array(levels_db)

    def _tallies(self, clip: Clips, events: list[Event]) -> dict[str, Ints]:
        notes = []
        held, began = set(), {}
        for event in events:
            if isinstance(event, NoteOn | NoteOff):
                frame = int((event.at + PITCH_LAG_S) / HOP_S)
                key = event.pitch - LOWEST_PITCH, self._labels.index(event.instrument)
                if event.type == "note_on":
                    notes.append((frame, *key))
                    began[key] = frame
                else:
                    held |= {(own, *key) for own in range(began[key], frame)}
        true_notes, true_held = (_owned(clip, mark) for mark in (ATTACK, SOUNDING))
        return {
            "note": _tally([n[:2] for n in notes], list({n[:2] for n in true_notes}), _NOTE_FRAMES),
            "owner": _tally(notes, true_notes, _NOTE_FRAMES),
            "instrogram": np.array([len(held.intersection(true_held)), len(held), len(true_held)]),
        }


def _level_db(frame_db: Floats, band_powers: Floats) -> float:
    """What a frame's 0 dB stands for, which a clip does not keep. Low semitones share FFT bins."""
    first = round(to_midi(float(BAND_EDGES_HZ[_FIRST_PLAIN_BAND]))) - LOWEST_SEMITONE
    coarse = 10 ** (frame_db[FINE_BINS:].reshape(2, -1)[:, first:] / 10)
    relative = MEAN_SQUARE_PER_POWER * coarse.sum() / 2
    return float(10 * np.log10(band_powers[_FIRST_PLAIN_BAND:].sum() / relative))


def _owned(clip: Clips, mark: int) -> list[tuple[int, int, int]]:
    """The frame, pitch and owner of each such mark."""
    places = np.argwhere((clip["marks"][..., None] & mark > 0) & (clip["owners"] != NOBODY))
    return [(frame, pitch, clip["owners"].item(frame, pitch, n)) for frame, pitch, n in places]


def _tally(said: Sequence[tuple[int, ...]], true: Sequence[tuple[int, ...]], frames: int) -> Ints:
    """Matches, said and true. An item is a frame, and then what must be equal."""
    left, matches = Counter(said), 0
    for frame, *kind in sorted(true):
        near = ((own, *kind) for own in range(frame - frames, frame + frames + 1))
        if match := next((item for item in near if left[item]), None):
            left[match] -= 1
            matches += 1
    return np.array([matches, len(said), len(true)])


def _top(levels_db: Floats) -> Floats:
    """The range that a light would show."""
    shown: Floats = np.maximum(levels_db, np.percentile(levels_db, 95) - _LEVEL_RANGE_DB)
    return shown
