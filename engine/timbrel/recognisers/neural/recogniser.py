"""The network on a stream."""

from collections.abc import Sequence

from timbrel.arrays import Floats
from timbrel.recognisers.interface import Evidence
from timbrel.recognisers.neural.body import PITCH_LAG_S, StreamedBody
from timbrel.recognisers.neural.front_end import HOP_SAMPLES, RATE_HZ
from timbrel.recognisers.neural.heads import HeadWeights, LineupHeads
from timbrel_models.bundle import Bundle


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

    def set_tuning(self, semitones: float) -> None:
        """Keep to this A, and do not follow the band."""
        self._body.tuning_semitones = semitones

    def step(self, hop: Floats) -> Evidence:
        """Take one hop of audio."""
        return self._heads.evidence(*self._body.hear(hop))

    def reset(self) -> None:
        """Forget all audio."""
        self._body.reset()
