"""The front end and the ONNX graph, which know no labels."""

from typing import NamedTuple

import numpy as np

from timbrel.arrays import Floats, Ints
from timbrel.events import DRUMS
from timbrel.recognisers.interface import MIDI_PITCHES
from timbrel.recognisers.neural.front_end import (
    FRAME_SIZE,
    HOP_SAMPLES,
    RATE_HZ,
    PitchSpectrum,
    partial_powers,
)
from timbrel.recognisers.neural.onnx_session import StatefulGraph
from timbrel_models.bundle import Bundle
from timbrel_models.errors import ModelError

METHOD = "neural"
GRAPH = "body"
FRONT_END = {"front_end": "pitch_spectrum", "rate_hz": RATE_HZ, "hop_samples": HOP_SAMPLES}
FOLLOWS_TUNING = "follows_tuning"
PITCH_LAG_S = 0.06
"""The network's pitches describe the audio this long before the newest sample."""
LOWEST_PITCH = 24
PITCHES = 84
CONTEXT_SIZE = 256
NOTE_SIZE = 192
FRAME_INPUT = "frame"


class Heard(NamedTuple):
    """The graph's outputs for one frame, which come before those of its next state."""

    context: Floats
    """[CONTEXT_SIZE]"""
    notes: Floats
    """[slot, NOTE_SIZE]: a description of each of the likeliest pitches."""
    pitches: Ints
    """[slot], in MIDI numbers."""
    used: Floats
    """[slot]: 1 or 0."""
    attacks: Floats
    """[MIDI pitch]"""
    hits: Floats
    """[drum]: the probability that it has just been struck. Older graphs do not give it."""


def tuning_of(bundle: Bundle) -> float | None:
    """The front end's `tuning_semitones`. Older models keep to 440 Hz."""
    return None if bundle.settings.get(FOLLOWS_TUNING) else 0.0


class StreamedBody:
    """The front end and the graph, with the state that they carry between hops."""

    def __init__(self, bundle: Bundle) -> None:
        if GRAPH not in bundle.graphs:
            raise ModelError(f"model {bundle.name} lacks its graph '{GRAPH}'")
        if any(bundle.settings.get(key) != value for key, value in FRONT_END.items()):
            raise ModelError(f"model {bundle.name} needs a front end that this timbrel lacks")
        self._graph = StatefulGraph(bundle.graphs[GRAPH], FRAME_INPUT, (1, FRAME_SIZE))
        results = list(self._graph.results)
        if len(results) == len(Heard._fields) - 1:
            results.append(np.zeros(len(DRUMS), np.float32))
        slots = results[3].size if len(results) == len(Heard._fields) else 0
        # The heads' kernels check no bounds.
        if [(result.dtype.name, *result.shape) for result in results] != [
            ("float32", CONTEXT_SIZE),
            ("float32", slots, NOTE_SIZE),
            ("int64", slots),
            ("float32", slots),
            ("float32", MIDI_PITCHES),
            ("float32", len(DRUMS)),
        ]:
            raise ModelError(f"model {bundle.name}: its graph has other outputs than '{METHOD}'")
        self._heard = Heard(*results)
        self.tuning_semitones = tuning_of(bundle)
        """How far over 440 Hz A lies, from the next reset on. None follows the band."""
        self.reset()

    def reset(self) -> None:
        """Forget all audio."""
        self._front_end = PitchSpectrum(tuning_semitones=self.tuning_semitones)
        self._graph.reset()

    def hear(self, hop: Floats) -> tuple[Heard, Floats, Floats]:
        """Take one hop, and give also its power by band and by pitch. The next overwrites them."""
        front_end, heard = self._front_end, self._heard
        frames_db = front_end.process(hop)
        self._graph.step(frames_db)
        note_powers = partial_powers(frames_db[0], front_end.level_db, heard.pitches)
        return heard, front_end.band_powers, note_powers

    def hear_frame(self, frame_db: Floats) -> Heard:
        """Take one frame, [1, FRAME_SIZE], from a front end elsewhere."""
        self._graph.step(frame_db)
        return Heard._make(result.copy() for result in self._heard)
