"""The default method: a small causal network that hears instruments and their notes.

The graph knows no labels. The last layers do, and are plain arrays that run here, so that a
lineup can narrow them and a soundcheck can refit them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from timbrel.arrays import Floats, Ints
from timbrel.dsp.pitch_spectrum import FRAME_SIZE, HOP_SAMPLES, RATE_HZ, PitchSpectrum
from timbrel.lean import lean_kernel
from timbrel.recognisers.interface import BANDS, DRUMS, MIDI_PITCHES, Evidence, PitchEvidence
from timbrel.recognisers.onnx_session import StatefulGraph
from timbrel_models.bundle import Bundle
from timbrel_models.errors import ModelError

METHOD = "neural"
GRAPH = "body"
FRONT_END = {"front_end": "pitch_spectrum", "rate_hz": RATE_HZ, "hop_samples": HOP_SAMPLES}
PITCH_LAG_S = 0.06
"""The network's pitches describe the audio this long before the newest sample."""
LOWEST_PITCH = 24
PITCHES = 84
CONTEXT_SIZE = 256
NOTE_SIZE = 192
LOG_POWER_LIMIT = 20.0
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


@dataclass(frozen=True)
class HeadWeights:
    """The last layers. Those for notes have one more row, for a pitch that nobody plays."""

    note_weight: Floats
    note_bias: Floats
    hidden_weight: Floats
    hidden_bias: Floats
    presence_weight: Floats
    presence_bias: Floats
    lineup: Floats
    """[label, hidden size]: added to the hidden layer for each member of a lineup."""
    votes: Floats
    """[label, hidden size]: added in proportion to each label's likeliest note."""
    level_weight: Floats
    """[(label + 1) * band, hidden size]: the log power of each player's sound beside its notes."""
    level_bias: Floats
    profile_weight: Floats
    """[band, NOTE_SIZE]: the log power of a note."""
    profile_bias: Floats

    @classmethod
    def of(cls, bundle: Bundle) -> "HeadWeights":
        """Read them from a model, and check that they fit its labels."""
        labels = len(bundle.instruments)
        shapes = {
            "note_weight": (labels + 1, NOTE_SIZE),
            "note_bias": (labels + 1,),
            "hidden_weight": (CONTEXT_SIZE, CONTEXT_SIZE),
            "hidden_bias": (CONTEXT_SIZE,),
            "presence_weight": (labels, CONTEXT_SIZE),
            "presence_bias": (labels,),
            "lineup": (labels, CONTEXT_SIZE),
            "votes": (labels, CONTEXT_SIZE),
        }
        optional = {
            "level_weight": ((labels + 1) * BANDS, CONTEXT_SIZE),
            "level_bias": ((labels + 1) * BANDS,),
            "profile_weight": (BANDS, NOTE_SIZE),
            "profile_bias": (BANDS,),
        }
        arrays = {}
        for name, shape in (shapes | optional).items():
            array = bundle.arrays.get(name, np.zeros(shape) if name in optional else None)
            if array is None or array.shape != shape or not np.isfinite(array).all():
                raise ModelError(f"model {bundle.name}: '{name}' must be {shape} finite numbers")
            arrays[name] = array.astype(np.float32)
        return cls(**arrays)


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
        self.reset()

    def reset(self) -> None:
        """Forget all audio."""
        self._front_end = PitchSpectrum()
        self._graph.reset()

    def hear(self, hop: Floats) -> Heard:
        """Take one hop of audio. The next one overwrites the result."""
        self._graph.step(self._front_end.process(hop))
        return self._heard

    def hear_frame(self, frame_db: Floats) -> Heard:
        """Take one frame, [1, FRAME_SIZE], from a front end elsewhere."""
        self._graph.step(frame_db)
        return Heard(*(result.copy() for result in self._heard))


class LineupHeads:
    """The last layers, cut down to one lineup."""

    def __init__(self, weights: HeadWeights, label_indices: Sequence[int]) -> None:
        members = list(label_indices)
        is_narrowed = len(members) < len(weights.lineup)
        hidden_bias = weights.hidden_bias + weights.lineup[members].sum(axis=0) * is_narrowed
        self._members = np.array(members, np.int64)
        self._note_layer = _layer(weights.note_weight, weights.note_bias)
        self._hidden_layer = _layer(weights.hidden_weight, weights.votes[members].T, hidden_bias)
        self._presence_layer = _layer(weights.presence_weight, weights.presence_bias)[members]
        self._odds = np.zeros(len(self._note_layer), np.float32)
        self._votes = np.zeros(len(members), np.float32)
        self._hidden = np.zeros(CONTEXT_SIZE, np.float32)

    def evidence(self, heard: Heard) -> Evidence:
        """Put labels to what the graph heard."""
        context, notes, pitches, used, attacks, _ = heard
        members, votes = self._members, self._votes
        scores = np.empty(len(members), np.float32)
        sounding = np.zeros(MIDI_PITCHES, np.float32)
        shares = np.zeros((len(members), MIDI_PITCHES), np.float32)
        _share_out(
            notes, pitches, used, self._note_layer, members, self._odds, sounding, shares, votes
        )
        _score(context, votes, self._hidden_layer, self._presence_layer, self._hidden, scores)
        return Evidence(scores, PitchEvidence(sounding, shares, attacks.copy()))


def _layer(*columns: Floats) -> Floats:
    """A row for each unit: its weights, and last its bias."""
    return np.ascontiguousarray(np.column_stack(columns))


@lean_kernel
def _share_out(
    notes: Floats,
    pitches: Ints,
    used: Floats,
    layer: Floats,
    members: Ints,
    odds: Floats,
    sounding: Floats,
    shares: Floats,
    votes: Floats,
) -> None:
    """Whether each note sounds, and whose it is. A member's vote is its likeliest note."""
    for member in range(len(members)):
        votes[member] = 0
    for slot in range(len(notes)):
        pitch = pitches[slot]
        if not 0 <= pitch < MIDI_PITCHES:
            continue
        best = -math.inf
        for label in range(len(layer)):
            logit = layer[label, NOTE_SIZE]
            for index in range(NOTE_SIZE):
                logit += layer[label, index] * notes[slot, index]
            odds[label], best = logit, max(best, logit)
        everyone = lineup = 0.0
        for label in range(len(layer)):
            # The floor keeps the lineup's shares defined when an outsider is far likelier.
            odds[label] = math.exp(-60 if odds[label] < best - 60 else odds[label] - best)
            everyone += odds[label]
        for member in range(len(members)):
            lineup += odds[members[member]]
        sounding[pitch] = (1 - odds[-1] / everyone) * used[slot]
        for member in range(len(members)):
            shares[member, pitch] = odds[members[member]] / lineup
            vote = shares[member, pitch] * sounding[pitch]
            if vote > votes[member] or math.isnan(vote):
                votes[member] = vote


@lean_kernel
def _score(
    context: Floats, votes: Floats, first: Floats, second: Floats, hidden: Floats, scores: Floats
) -> None:
    """NaN reaches the scores, where the engine looks for it."""
    for unit in range(CONTEXT_SIZE):
        total = first[unit, -1]
        for index in range(CONTEXT_SIZE):
            total += first[unit, index] * context[index]
        for member in range(len(votes)):
            total += first[unit, CONTEXT_SIZE + member] * votes[member]
        hidden[unit] = 0 if total < 0 else total
    for member in range(len(scores)):
        total = second[member, -1]
        for unit in range(CONTEXT_SIZE):
            total += second[member, unit] * hidden[unit]
        scores[member] = 1 / (1 + math.exp(-total))


class NeuralRecogniser:
    """Gives scores and an instrogram for every hop."""

    rate_hz = RATE_HZ
    hop_samples = HOP_SAMPLES
    latency_s = PITCH_LAG_S
    has_pitch = True

    def __init__(self, bundle: Bundle) -> None:
        self._body = StreamedBody(bundle)
        self._weights = HeadWeights.of(bundle)
        self.set_lineup(range(len(bundle.instruments)))

    def set_lineup(self, label_indices: Sequence[int]) -> None:
        """Evidence for a look-alike outside the lineup goes to those in it."""
        self._heads = LineupHeads(self._weights, label_indices)

    def step(self, hop: Floats) -> Evidence:
        """Take one hop of audio."""
        return self._heads.evidence(self._body.hear(hop))

    def reset(self) -> None:
        """Forget all audio."""
        self._body.reset()
