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
_NOTHING = 1e-11  # far under 32-bit audio's last step, and over what _TINY leaves behind
_FIRST_STATE = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0)


class Conditioner:
    """Works sample by sample, so the output does not depend on how the input was cut."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._state: Doubles = np.empty((0, len(_FIRST_STATE)))
        self._too_large = 0

    def process(self, frames: Floats) -> Floats:
        """Return the mono mix of contiguous [sample, channel] frames."""
        if frames.shape[1] != len(self._state):
            self._state = np.tile(_FIRST_STATE, (frames.shape[1], 1))
        mono = np.empty(len(frames), np.float32)
        too_large = _condition(frames, self._state, self._rate_hz, mono)
        if too_large and self._too_large <= self._rate_hz < self._too_large + too_large:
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
    """A channel at a time, so that its state stays in registers."""
    dc_step = 2 * math.pi * _DC_CUTOFF_HZ / rate_hz
    fade = 1 - 1 / (_FAULT_FADE_S * rate_hz)
    keep = 1 - 1 / (_CORRELATION_S * rate_hz)
    ramp_step = 2 / (_POLARITY_RAMP_S * rate_hz)
    mixes = np.zeros(len(frames))
    too_large = 0
    for channel in range(len(state)):
        seen, offset, value, own_power, mix_power, cross, polarity, gain = state[channel]
        for index in range(len(frames)):
            sample = frames[index, channel]
            if not abs(sample) <= MAX_SAMPLE:
                # Fading from the last good value does not click as a zero would.
                value *= fade
                too_large += math.isfinite(sample)
            elif seen * dc_step < 1:
                # A plain mean at first: no one starting value suits both DC and a wave's crest.
                seen += 1
                offset += (sample - offset) / seen
                value = sample - offset
            else:
                offset = (1 - dc_step) * offset + dc_step * (sample + _TINY)
                value = sample - offset
            if abs(value) < _NOTHING:
                value = 0.0
            if channel:
                mix = mixes[index]
                own_power = keep * own_power + (value * value + _TINY**2)
                mix_power = keep * mix_power + (mix * mix + _TINY**2)
                cross = keep * cross + (value * mix + _TINY**2)
                limit = _INVERT_BELOW if polarity > 0 else _RESTORE_ABOVE
                opposed = cross < 0 and cross * cross > limit * limit * own_power * mix_power
                polarity = -1.0 if opposed else 1.0
                if gain != polarity:
                    gain = min(1.0, max(-1.0, gain + polarity * ramp_step))
            mixes[index] += gain * value
        kept = seen, offset, value, own_power, mix_power, cross, polarity, gain
        for place, number in enumerate(kept):
            state[channel, place] = number
    for index in range(len(frames)):
        mono[index] = mixes[index] / len(state)
    return too_large
