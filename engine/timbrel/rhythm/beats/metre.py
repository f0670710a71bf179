"""What the beat network says at each step, and how its answers are laid out."""

import numpy as np

from timbrel.rhythm import bands

FRAMES_PER_STEP = 4
STEP_S = FRAMES_PER_STEP * bands.HOP_S
SLOWEST_BPM, FASTEST_BPM = 52.0, 224.0
PHASE_BINS = 32
"""How far the music is from one beat to the next. Bin 0 is centred on the beat."""
TEMPO_BPMS = np.geomspace(SLOWEST_BPM, FASTEST_BPM, 40)
PLACES = ((4, 1), (4, 2), (4, 3), (4, 4), (3, 1), (3, 2), (3, 3))
"""Of the last beat: the beats in its bar, and which of them it is."""
DOWNBEATS = sum(1 << number for number, (_, place) in enumerate(PLACES) if place == 1)
"""As a set of PLACES, with a bit for each."""

PHASES = slice(0, PHASE_BINS)
TEMPI = slice(PHASES.stop, PHASES.stop + len(TEMPO_BPMS))
BAR = slice(TEMPI.stop, TEMPI.stop + len(PLACES))
PULSE = BAR.stop
"""The answers are logits: three sets of rivals, and then whether there is a beat at all."""
ANSWERS = PULSE + 1
