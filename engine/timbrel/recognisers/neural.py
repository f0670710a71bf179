"""The default method: a small causal network that hears instruments and their notes.

The graph knows no labels. The last layers do, and are plain arrays that run here, so that a
lineup can narrow them and a soundcheck can refit them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from timbrel.arrays import Floats, Ints
from timbrel.dsp.pitch_spectrum import HOP_SAMPLES, RATE_HZ, PitchSpectrum
from timbrel.recognisers.interface import MIDI_PITCHES, Evidence, PitchEvidence
from timbrel.recognisers.onnx_session import open_session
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
        arrays = {}
        for name, shape in shapes.items():
            array = bundle.arrays.get(name)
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
        self._session = open_session(bundle.graphs[GRAPH])
        self._states = [item for item in self._session.get_inputs() if item.name != FRAME_INPUT]
        self._state_names = [item.name for item in self._states]
        self._output_names = [item.name for item in self._session.get_outputs()]
        self.reset()

    def reset(self) -> None:
        """Forget all audio."""
        self._front_end = PitchSpectrum()
        self._inputs = {item.name: np.zeros(item.shape, np.float32) for item in self._states}

    def hear(self, hop: Floats) -> Heard:
        """Take one hop of audio."""
        return self.hear_frame(self._front_end.process(hop))

    def hear_frame(self, frame_db: Floats) -> Heard:
        """Take one frame, [1, FRAME_SIZE], from a front end elsewhere."""
        self._inputs[FRAME_INPUT] = frame_db
        outputs = self._session.run(self._output_names, self._inputs)
        self._inputs.update(zip(self._state_names, outputs[len(Heard._fields) :], strict=True))
        return Heard(*outputs[: len(Heard._fields)])


class LineupHeads:
    """The last layers, cut down to one lineup."""

    def __init__(self, weights: HeadWeights, label_indices: Sequence[int]) -> None:
        members = list(label_indices)
        self._weights, self._members = weights, np.array(members)
        self._presence_weight = weights.presence_weight[members]
        self._presence_bias = weights.presence_bias[members]
        self._votes = weights.votes[members]
        is_narrowed = len(members) < len(weights.lineup)
        self._hidden_bias = weights.hidden_bias + weights.lineup[members].sum(axis=0) * is_narrowed

    def evidence(self, heard: Heard) -> Evidence:
        """Put labels to what the graph heard."""
        logits = self._weights.note_weight @ heard.notes.T + self._weights.note_bias[:, None]
        # The floor keeps the lineup's shares defined when an outsider is far likelier.
        odds = np.exp(np.maximum(logits - logits.max(axis=0), -60))
        slots_sounding = (1 - odds[-1] / odds.sum(axis=0)) * heard.used
        slot_shares = odds[self._members]
        slot_shares /= slot_shares.sum(axis=0)
        votes = (slot_shares * slots_sounding).max(axis=1)
        hidden = self._weights.hidden_weight @ heard.context
        hidden = np.maximum(hidden + self._hidden_bias + votes @ self._votes, 0)
        scores = 0.5 + 0.5 * np.tanh(0.5 * (self._presence_weight @ hidden + self._presence_bias))
        sounding = np.zeros(MIDI_PITCHES, np.float32)
        shares = np.zeros((len(scores), MIDI_PITCHES), np.float32)
        sounding[heard.pitches], shares[:, heard.pitches] = slots_sounding, slot_shares
        return Evidence(scores, PitchEvidence(sounding, shares, heard.attacks))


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
