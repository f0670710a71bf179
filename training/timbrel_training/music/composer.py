"""Invents parts that share one key, tempo and chord progression."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from timbrel.arrays import Doubles
from timbrel_training.music.chance import log_uniform, pick

MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)
_HARMONIC_MINOR_SCALE = (0, 2, 4, 5, 8, 9, 11)
_RHYTHMS = (
    (1, 1, 1, 1),
    (1, 1, 2),
    (2, 1, 1),
    (1.5, 0.5, 1, 1),
    (0.5, 0.5, 1, 2),
    (1, 0.5, 0.5, 1, 1),
    (3, 1),
    (0.5, 0.5, 0.5, 0.5, 2),
    (0.5, 1, 0.5, 1, 1),
    (4,),
)
Row = tuple[float, float, float, float]


class Composer:
    """Each method returns notes as rows of start_s, duration_s, MIDI pitch and velocity."""

    def __init__(
        self,
        rng: np.random.Generator,
        length_s: float,
        beats_per_chord: int = 4,
        bpm: tuple[float, float] = (65, 170),
        swing: float = 0.0,
    ) -> None:
        self._rng = rng
        self._beats_per_chord = beats_per_chord
        self._swing = swing
        self.beat_s = 60 / log_uniform(rng, *bpm)
        self.lead_in_s = rng.uniform(0, 1.5)
        self.beats = int((length_s + self.lead_in_s) / self.beat_s) + 1
        self.key = int(rng.integers(12))
        self._scale = _HARMONIC_MINOR_SCALE if rng.random() < 0.2 else MAJOR_SCALE
        self._roots = rng.choice([0, 0, 0, 1, 2, 3, 3, 4, 4, 5, 5], self.beats + 16).tolist()

    def melody(self, lowest: int, highest: int, notes_per_s: float) -> Doubles:
        """A line of steps, leaps and runs, in phrases."""
        rng = self._rng
        scale = [p for p in range(lowest, highest + 1) if (p - self.key) % 12 in self._scale]
        unit = 2.0 ** round(np.log2(1 / notes_per_s / self.beat_s))
        place, direction, beat = int(rng.integers(len(scale))), pick(rng, (-1, 1)), 0.0
        leaps, chromatic = rng.uniform(0.1, 0.5), pick(rng, (0, 0.05, 0.2))
        rows: list[Row] = []
        while beat < self.beats:
            for length in pick(rng, _RHYTHMS[: 3 if notes_per_s > 5 else None]):
                direction *= -1 if rng.random() < 0.3 else 1
                step = int(rng.integers(2, 5)) if rng.random() < leaps else int(rng.random() < 0.88)
                if not 0 <= place + direction * step < len(scale):
                    direction = -direction
                place = min(max(place + direction * step, 0), len(scale) - 1)
                pitch = scale[place] + int(rng.random() < chromatic)
                rows.append((beat, length * unit, pitch, rng.uniform(0.55, 0.9)))
                beat += length * unit
            if rng.random() < 0.3 * min(1, unit):
                beat += pick(rng, (0.5, 0.5, 1, 2))
        return self._timed(rows)

    def chorale(self) -> list[Doubles]:
        """Soprano, alto, tenor and bass moving together, with passing notes."""
        rng = self._rng
        shift = int(rng.integers(-3, 4))
        lengths = [pick(rng, (1, 1, 1, 1, 1, 2)) for _ in range(self.beats)]
        starts = np.cumsum([0, *lengths[:-1]]).tolist()
        voices = []
        for centre in (70 + shift, 64 + shift, 58 + shift, 49 + shift):
            rows: list[Row] = []
            pitch = centre
            for beat, length in zip(starts, lengths, strict=True):
                if beat >= self.beats:
                    break
                tones = self._chord(beat, 2 if centre < 53 else 3)
                aim = (pitch + centre) / 2 + rng.normal(0, 2)
                pitch = min((_nearest(tone, aim) for tone in tones), key=lambda p: abs(p - aim))
                if rng.random() < 0.2:
                    passing = pitch + pick(rng, (-2, -1, 2))
                    rows.append((beat, length / 2, pitch, 0.7))
                    rows.append((beat + length / 2, length / 2, passing, 0.7))
                else:
                    rows.append((beat, length, pitch, 0.7))
            voices.append(self._timed(rows))
        return voices

    def bass(self, walking: bool) -> Doubles:
        """Quarter notes through the chords, or a repeated figure on their roots."""
        rng = self._rng
        centre = rng.uniform(33, 43)
        rows: list[Row] = []
        if walking:
            for beat in range(self.beats):
                tones = self._chord(beat, 4)
                tone = tones[0] if beat % self._beats_per_chord == 0 else pick(rng, tones)
                pitch = _nearest(tone, centre + rng.normal(2, 3)) + pick(rng, (0, 0, 0, -1))
                rows.append((beat, 0.95, pitch, rng.uniform(0.6, 0.9)))
        else:
            held = rng.uniform(0.6, 1)
            for start, length in self._pattern(rng.uniform(0.2, 1)):
                pitch = _nearest(self._chord(start, 1)[0], centre)
                pitch += pick(rng, (0, 0, 0, 0, 0, 7, 12, -2, 5))
                rows.append((start, length * held, pitch, rng.uniform(0.6, 0.95)))
        return self._timed(rows)

    def strums(self, power_chords: bool) -> Doubles:
        """Guitar chords, struck down and up."""
        rng = self._rng
        lowest = rng.uniform(44, 50 if power_chords else 56)
        spread = rng.uniform(0.002, 0.014) / self.beat_s
        held = pick(rng, (1, 1, 1, 0.8, 0.45))
        strings = int(rng.integers(2, 4) if power_chords else rng.integers(4, 7))
        chops_backbeats = rng.random() < 0.25
        rows: list[Row] = []
        for start, length in self._pattern(rng.uniform(0.2, 1)):
            root, third, _ = self._chord(start, 3)
            shape = (0, 7, 12, 12 + (third - root) % 12, 19, 24)[:strings]
            pitches = [_nearest(root, lowest) + interval for interval in shape]
            velocity = rng.uniform(0.55, 0.95)
            ring = 0.05 if chops_backbeats and start % 2 == 1 else length * held
            for order, pitch in enumerate(pitches[::-1][:4] if start % 1 else pitches):
                rows.append((start + order * spread, ring, pitch, velocity))
        return self._timed(rows)

    def arpeggios(self, centre: int) -> Doubles:
        """Broken chords that are left to ring."""
        rng = self._rng
        step = pick(rng, (0.25, 1 / 3, 0.5, 0.5))
        offsets = rng.uniform(-12, 14, pick(rng, (3, 4, 6, 8)))
        offsets = np.sort(offsets) if rng.random() < 0.5 else offsets
        ring = rng.uniform(1.5, len(offsets)) * step
        rows: list[Row] = []
        for count in range(int(self.beats / step)):
            aim = centre + offsets[count % len(offsets)]
            pitches = [_nearest(tone, aim) for tone in self._chord(count * step, 3)]
            pitch = min(pitches, key=lambda p: abs(p - aim))
            rows.append((count * step, ring, pitch, rng.uniform(0.45, 0.85)))
        return self._timed(rows)

    def chords(self, centre: int, size: int, with_bass: bool) -> Doubles:
        """Keyboard chords, held or in rhythm."""
        rng = self._rng
        held = pick(rng, (1, 1, 0.8, 0.5))
        rows: list[Row] = []
        for start, length in self._pattern(pick(rng, (0, 0.15, 0.3, 0.6))):
            tones, aim = self._chord(start, size), centre + rng.normal(0, 2)
            pitches = [_nearest(tone, aim) for tone in tones]
            pitches += [_nearest(tones[0], centre - 17)] * with_bass
            velocity = rng.uniform(0.45, 0.9)
            rows += [(start, length * held, pitch, velocity) for pitch in pitches]
        return self._timed(rows)

    def strokes(self) -> Doubles:
        """Hand percussion: a bar of up to four kinds of stroke, repeated with slips."""
        rng = self._rng
        step = pick(rng, (0.25, 0.25, 0.5, 0.5, 1 / 3))
        slots, density = round(pick(rng, (1, 2, 4)) / step), rng.uniform(0.4, 1.2)
        keys, accents = rng.integers(rng.integers(1, 5), size=slots), rng.uniform(0.35, 1, slots)
        struck = rng.random(slots) < density
        struck[0] = True
        return self._timed(
            [
                (count * step, step, keys[slot], accents[slot] * rng.uniform(0.85, 1.1))
                for count in range(int(self.beats / step))
                if struck[slot := count % slots] or rng.random() < 0.08
            ]
        )

    def _chord(self, beat: float, size: int) -> list[int]:
        root = self._roots[min(int(beat) // self._beats_per_chord, len(self._roots) - 1)]
        return [(self.key + self._scale[(root + 2 * third) % 7]) % 12 for third in range(size)]

    def _pattern(self, density: float) -> Iterator[tuple[float, float]]:
        """Start and length in beats of the strokes of one bar's rhythm, repeated."""
        step = 0.25 if self.beat_s > 0.55 and self._rng.random() < 0.35 else 0.5
        strokes = [0.0, *(b for b in np.arange(step, 4, step) if self._rng.random() < density), 4.0]
        for bar in range(0, self.beats, 4):
            for start, end in pairwise(strokes):
                yield bar + float(start), float(end - start)

    def _timed(self, rows: list[Row]) -> Doubles:
        notes = np.array(rows, float)
        edges = np.stack((notes[:, 0], notes[:, 0] + notes[:, 1]))
        edges += self._swing * np.minimum(edges % 1, 1 - edges % 1)
        notes[:, 0] = edges[0] * self.beat_s - self.lead_in_s
        notes[:, 1] = (edges[1] - edges[0]) * self.beat_s
        return notes[notes[:, 0] < self.beats * self.beat_s - self.lead_in_s]


def _nearest(pitch_class: int, aim: float) -> int:
    return pitch_class + 12 * round((aim - pitch_class) / 12)
