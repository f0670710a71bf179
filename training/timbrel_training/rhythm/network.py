"""`timbrel.rhythm.nets`, for whole clips."""

from typing import NamedTuple, TypeAlias

import torch
from torch import Tensor, nn

from timbrel.events import DRUMS
from timbrel.rhythm import strokes
from timbrel.rhythm.bands import BANDS, CUES
from timbrel.rhythm.beats import metre
from timbrel.rhythm.nets import NEAR_BANDS, NEAR_GROUPS, REGIONS, Weights

State: TypeAlias = tuple[Tensor, Tensor]


class Shape(NamedTuple):
    frames_per_step: int
    channels: int
    width: int
    layers: int
    answers: int


HITS = Shape(strokes.FRAMES_PER_STEP, 24, 112, 1, strokes.FRAMES_PER_STEP * len(DRUMS))
BEATS = Shape(metre.FRAMES_PER_STEP, 24, 160, 2, metre.ANSWERS)


class RhythmNet(nn.Module):
    """The convolutions are products of windows, which small sizes run faster as."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        self.near = nn.Linear(NEAR_BANDS * shape.frames_per_step * CUES, shape.channels)
        self.far = nn.Linear(NEAR_GROUPS * shape.channels, shape.channels)
        self.whole = nn.Linear(REGIONS * shape.channels, shape.width)
        self.norm = nn.LayerNorm(shape.width)
        self.lstm = nn.LSTM(shape.width, shape.width, shape.layers, batch_first=True)
        self.answer = nn.Linear(2 * shape.width, shape.answers)
        for layer in range(shape.layers):
            forget = self.get_parameter(f"lstm.bias_hh_l{layer}").chunk(4)[1]
            nn.init.constant_(forget.detach(), 1.5)

    def forward(self, cues: Tensor, state: State | None = None) -> tuple[Tensor, State]:
        """[clip, frame, cue, band] to logits, [clip, step, answer]."""
        # The windows of a whole batch would not fit in the cache.
        heard = torch.stack([self._hear(clip) for clip in cues])
        recalled, state = self.lstm(heard, state)
        assert state is not None
        return self.answer(torch.cat((heard, recalled), 2)).float(), state

    def _hear(self, cues: Tensor) -> Tensor:
        rows = cues.reshape(-1, self.shape.frames_per_step * CUES, BANDS).mT.flatten(1)
        size = rows.shape[1] // BANDS
        groups = self.near(rows.unfold(1, NEAR_BANDS * size, 2 * size)).relu_()
        windows = torch.cat([groups[:, first::2][:, :REGIONS] for first in range(NEAR_GROUPS)], 2)
        heard: Tensor = self.norm(self.whole(self.far(windows).relu_().flatten(1))).relu()
        return heard


def to_weights(net: RhythmNet) -> Weights:
    """As the engine stores them."""
    return {name: weight.half().numpy() for name, weight in net.state_dict().items()}


def from_weights(weights: Weights, shape: Shape) -> RhythmNet:
    """To train on from."""
    net = RhythmNet(shape)
    net.load_state_dict({name: torch.tensor(weight) for name, weight in weights.items()})
    return net.eval()
