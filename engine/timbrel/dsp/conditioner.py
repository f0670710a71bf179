"""From any channels to one clean one: faults dropped, DC removed, polarity put right."""

import math
import warnings

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.jit import kernel

MAX_SAMPLE = 32.0
"""30 dB over full scale. Anything larger is a fault, and would deafen every level follower."""

_DC_CUTOFF_HZ = 5.0
_FAULT_FADE_S = 0.002
_CORRELATION_S = 0.15
_POLARITY_RAMP_S = 0.01
# Only near-total cancellation turns a channel over; wide stereo stays far from it.
_INVERT_BELOW, _RESTORE_ABOVE = -0.9, -0.4
_TINY = 1e-15  # keeps decaying state out of the slow denormal range
_SEEN, _OFFSET, _LAST, _OWN_POWER, _MIX_POWER, _CROSS, _POLARITY, _GAIN = range(8)


class Conditioner:
    """Works sample by sample, so the output does not depend on how the input was cut."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._state: Doubles = np.empty((0, 8))
        self._too_large = 0

    def process(self, frames: Floats) -> Floats:
        """Return the mono mix of contiguous [sample, channel] frames."""
        if frames.shape[1] != len(self._state):
            self._state = np.zeros((frames.shape[1], 8))
            self._state[:, (_POLARITY, _GAIN)] = 1
        mono = np.empty(len(frames), np.float32)
        too_large = _condition(frames, self._state, self._rate_hz, mono)
        if self._too_large <= self._rate_hz < self._too_large + too_large:
            warnings.warn(
                f"many samples are beyond ±{MAX_SAMPLE:g} and were dropped; "
                "float audio must have its full scale at 1",
                RuntimeWarning,
                stacklevel=2,
            )
        self._too_large += too_large
        return mono


@kernel
def _condition(frames: Floats, state: Doubles, rate_hz: int, mono: Floats) -> int:
    dc_step = 2 * math.pi * _DC_CUTOFF_HZ / rate_hz
    fade = 1 - 1 / (_FAULT_FADE_S * rate_hz)
    keep = 1 - 1 / (_CORRELATION_S * rate_hz)
    ramp_step = 2 / (_POLARITY_RAMP_S * rate_hz)
    channels = frames.shape[1]
    too_large = 0
    for index in range(len(frames)):
        mix = 0.0
        for channel in range(channels):
            sample = frames[index, channel]
            if abs(sample) <= MAX_SAMPLE:
                # A plain mean at first: no one starting value suits both DC and a wave's crest.
                step = dc_step
                if state[channel, _SEEN] * dc_step < 1:
                    state[channel, _SEEN] += 1
                    step = 1 / state[channel, _SEEN]
                change = sample - state[channel, _OFFSET]
                if abs(change) < _TINY:
                    change = 0.0
                state[channel, _OFFSET] += step * change
                value = (1 - step) * change
            else:
                # Fading from the last good value does not click as a zero would.
                last = state[channel, _LAST]
                value = last * fade if abs(last) > _TINY else 0.0
                too_large += math.isfinite(sample)
            state[channel, _LAST] = value
            if channel:
                own_power = keep * state[channel, _OWN_POWER] + (value * value + _TINY**2)
                mix_power = keep * state[channel, _MIX_POWER] + (mix * mix + _TINY**2)
                cross = keep * state[channel, _CROSS] + (value * mix + _TINY**2)
                state[channel, _OWN_POWER], state[channel, _MIX_POWER] = own_power, mix_power
                state[channel, _CROSS] = cross
                limit = _INVERT_BELOW if state[channel, _POLARITY] > 0 else _RESTORE_ABOVE
                opposed = cross < 0 and cross * cross > limit * limit * own_power * mix_power
                state[channel, _POLARITY] = -1.0 if opposed else 1.0
                gain = state[channel, _GAIN] + state[channel, _POLARITY] * ramp_step
                state[channel, _GAIN] = min(1.0, max(-1.0, gain))
            mix += state[channel, _GAIN] * value
        mono[index] = mix / channels
    return too_large
