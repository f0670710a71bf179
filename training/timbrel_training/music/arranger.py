"""Decides who plays what: solos, chamber music, songs, jazz groups and bands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from timbrel.arrays import Doubles
from timbrel_models.instruments import INSTRUMENTS
from timbrel_models.kinship import STRINGS
from timbrel_training.music.casting import MELODISTS, cast
from timbrel_training.music.chance import log_uniform, pick, pick_weighted
from timbrel_training.music.composer import Composer
from timbrel_training.music.instruments import TRAITS
from timbrel_training.music.scores import DRUM_SET, DURATION, PITCH, START, Score
from timbrel_training.music.styles import STYLES, Style

_GUITARS = ("acoustic_guitar", "electric_guitar")
_ACCOMPANISTS = {
    "piano": 5,
    "electric_piano": 1,
    "organ": 1,
    "accordion": 1,
    "harp": 1.2,
    "acoustic_guitar": 1.2,
    "mallets": 0.6,
}
_JAZZ_COMPERS = {
    "piano": 6,
    "electric_piano": 1,
    "electric_guitar": 1,
    "acoustic_guitar": 0.5,
    "organ": 0.5,
    "mallets": 0.7,
}
_JAZZ_LEADS = {
    "saxophone": 6,
    "trumpet": 4.5,
    "trombone": 2,
    "clarinet": 1,
    "flute": 1,
    "voice": 2,
    "violin": 0.6,
    "mallets": 0.5,
    "electric_guitar": 0.5,
}
_OFTEN_MISTAKEN = (
    *2 * ("cello", "hand_percussion", "electric_guitar"),
    *3 * _GUITARS,
    *8 * ("voice",),
    *("trumpet", "trombone", "french_horn", "piano", "accordion"),
)
_LOOK_ALIKES = (*MELODISTS, *_OFTEN_MISTAKEN)
_TWIN_LEAD_SHARE = 0.3
# With the tune, these play far above their usual register, where their higher kin live.
_CLIMBERS = ("viola", "cello", "double_bass", "bassoon", "trombone", "tuba")
_CLIMBING_SHARE = 0.45


@dataclass
class Part:
    """What one player is asked to play."""

    instrument: str
    notes: Doubles
    plucked_share: float = 0.08
    drive: float = 0.0
    phrase_share: float = 0.1
    """How likely a real phrase, if there is one, is played in place of the notes."""
    level_db: float = 0.0


class Arranger:
    """Each call of `arrange` gives the parts of a new piece."""

    def __init__(
        self, rng: np.random.Generator, scores: dict[str, list[Score]], length_s: float
    ) -> None:
        self._rng = rng
        self._scores = scores
        self._length_s = length_s

    def arrange(self) -> list[Part]:
        """The parts of a piece in any style."""
        styles: dict[Callable[[], list[Part]], float] = {
            lambda: [self.solo(pick(self._rng, INSTRUMENTS))]: 20,
            lambda: [self.solo(pick(self._rng, _LOOK_ALIKES))]: 16,
            self._chamber_music: 18,
            self.piano_ensemble: 12,
            self._chorale: 14,
            self._song: 7,
            self._jazz: 10,
            self._jam: 3,
            **{partial(self._band, style): style.weight for style in STYLES},
        }
        return pick_weighted(self._rng, styles)()

    def solo(self, instrument: str) -> Part:
        """Something that this instrument would play alone."""
        rng = self._rng
        composer = Composer(rng, self._length_s, pick(rng, (1, 2, 4)))
        if instrument == "drums":
            return self._drums(composer, ("",))
        if instrument == "hand_percussion":
            return self._accompaniment(composer, instrument)
        if instrument in _GUITARS and rng.random() < 0.7:
            part = self._guitar(composer, instrument)
        elif "bass" in instrument and rng.random() < (0.8 if "electric" in instrument else 0.3):
            part = self._part(instrument, composer.bass(rng.random() < 0.4), plucked_share=0.9)
        elif TRAITS[instrument].polyphonic and rng.random() < (
            0.4 + 0.45 * (instrument != "mallets")
        ):
            part = self._keyboard(composer, instrument)
        elif rng.random() < 0.4 and (lines := self._excerpt(self._score(), "lines")):
            part = self._part(instrument, pick(rng, lines), recentre=True)
        else:
            part = self._lead(composer, instrument)
        part.phrase_share = max(0.3, part.phrase_share)
        return part

    def _chamber_music(self) -> list[Part]:
        return self._ensemble(self._lines(pick(self._rng, (2, 3, 3, 4, 4, 4, 5))))

    def piano_ensemble(self) -> list[Part]:
        """A sonata, trio or quartet: a loud piano takes the lines that the others leave."""
        rng = self._rng
        lines = self._lines(5)
        size = min(pick(rng, (1, 2, 2, 3)), len(lines) - 1)
        if size < 1:
            return self._ensemble(lines)
        hands = np.concatenate(lines[size - (rng.random() < 0.3) :])
        octaves = hands + np.array([0.005, 0, pick(rng, (-12, -12, 12)), 0])
        piano = self._part("piano", np.concatenate((hands, octaves[rng.random(len(hands)) < 0.5])))
        piano.level_db = 3
        return [*self._ensemble(lines[:size]), piano]

    def _chorale(self) -> list[Part]:
        voices = Composer(self._rng, self._length_s, 1, (50, 130)).chorale()
        if self._rng.random() < 0.2:
            del voices[int(self._rng.integers(4))]
        return self._ensemble(voices)

    def _lines(self, most: int) -> list[Doubles]:
        """Some of the lines of a few bars of a score, in any order."""
        lines = self._excerpt(self._score(), "lines")
        return [lines[index] for index in self._rng.permutation(len(lines))[:most]]

    def _ensemble(self, lines: list[Doubles]) -> list[Part]:
        names = cast(self._rng, [float(np.median(line[:, PITCH])) for line in lines])
        return [self._part(*role, phrase_share=0.04) for role in zip(names, lines, strict=True)]

    def _song(self) -> list[Part]:
        rng = self._rng
        score = pick(rng, self._scores["lieder"])
        state = rng.bit_generator.state
        lines = self._excerpt(score, "lines")
        # The same draws give the accompaniment of the same bars.
        rng.bit_generator.state = state
        keyboards = self._excerpt(score, "keyboards")
        singers = ("voice", "voice", "violin", *[pick(rng, MELODISTS) for _ in range(4)])
        parts = [self._part(pick(rng, singers), line, recentre=True) for line in lines[:2]]
        if keyboards:
            parts.append(self._part(pick_weighted(rng, _ACCOMPANISTS), np.concatenate(keyboards)))
        return parts

    def _band(self, style: Style) -> list[Part]:
        rng = self._rng
        composer = Composer(rng, self._length_s, pick(rng, (2, 4, 4, 8)), style.bpm)
        parts = []
        for seat in (seat for seat in style.seats if rng.random() < seat.chance):
            name = pick_weighted(rng, seat.players)
            if name == "drums":
                part = self._drums(composer, style.grooves)
            elif seat.role == "lead":
                part = self._lead(composer, name)
                if name == "electric_guitar" and rng.random() < _TWIN_LEAD_SHARE:
                    parts.append(self._in_parallel(part, name))
            elif seat.role == "bass":
                part = self._part(name, composer.bass(rng.random() < 0.1), plucked_share=0.98)
            else:
                part = self._accompaniment(composer, name)
            part.level_db = seat.level_db
            part.plucked_share = 0.3 if name == "synth" else part.plucked_share
            parts.append(part)
        return parts

    def _accompaniment(self, composer: Composer, instrument: str) -> Part:
        if instrument == "hand_percussion":
            return Part(instrument, composer.strokes(), phrase_share=0.35)
        if instrument in _GUITARS:
            return self._guitar(composer, instrument)
        return self._keyboard(composer, instrument, from_score=instrument == "piano")

    def _jazz(self) -> list[Part]:
        rng = self._rng
        swing = pick(rng, (0, 0.2, 0.3))
        composer = Composer(rng, self._length_s, pick(rng, (2, 4)), (70, 220), swing)
        bass = pick_weighted(rng, {"double_bass": 7, "electric_bass": 2.5, "tuba": 0.4})
        comper = pick_weighted(rng, _JAZZ_COMPERS)
        comping = composer.chords(
            int(rng.integers(55, 68)), pick(rng, (3, 4, 5)), rng.random() < 0.3
        )
        first = self._lead(composer, pick_weighted(rng, _JAZZ_LEADS))
        second = self._lead(composer, pick_weighted(rng, _JAZZ_LEADS))
        if rng.random() < 0.5:
            second = self._in_parallel(first, second.instrument)
        chances = [
            (0.75, self._drums(composer, ("jazz", "latin", "neworleans") if swing else ("",))),
            (0.75, self._part(bass, composer.bass(rng.random() < 0.6), plucked_share=0.98)),
            (0.75, self._part(comper, comping)),
            (0.2, self._lead(composer, comper)),
            (0.8, first),
            (0.45, second),
            (0.12, self._accompaniment(composer, "hand_percussion")),
        ]
        return [part for chance, part in chances if rng.random() < chance]

    def _jam(self) -> list[Part]:
        return [self.solo(pick(self._rng, INSTRUMENTS)) for _ in range(pick(self._rng, (2, 2, 3)))]

    def _lead(self, composer: Composer, instrument: str) -> Part:
        traits = TRAITS[instrument]
        centre = int(self._centre(instrument))
        reach = int(self._rng.integers(5, 13))
        lowest, highest = max(traits.lowest, centre - reach), min(traits.highest, centre + reach)
        notes_per_s = log_uniform(self._rng, 1, 4 if instrument in ("voice", "tuba") else 9)
        part = self._part(instrument, composer.melody(lowest, highest, notes_per_s))
        part.drive = max(0.0, self._rng.uniform(-0.3, 1))
        return part

    def _in_parallel(self, lead: Part, instrument: str) -> Part:
        interval = pick(self._rng, (0, 0, -12, -12, -3, -4, -5, -8))
        part = self._part(instrument, lead.notes + np.array([0.01, 0, interval, 0]))
        part.drive = lead.drive
        return part

    def _guitar(self, composer: Composer, instrument: str) -> Part:
        rng = self._rng
        drive = max(0.0, rng.uniform(-0.5, 1)) * (instrument == "electric_guitar")
        styles = {"strums": 5, "arpeggios": 2.5 * (1.1 - drive), "line": 2.5, "riff": 2}
        style = pick_weighted(rng, styles)
        if style == "strums":
            notes = composer.strums(power_chords=rng.random() < 1.3 * drive)
        elif style == "arpeggios":
            notes = composer.arpeggios(int(rng.integers(52, 64)))
        elif style == "riff":
            notes = composer.melody(40, int(rng.integers(50, 62)), log_uniform(rng, 2, 7))
        else:
            notes = self._lead(composer, instrument).notes
        if rng.random() < 0.3:
            notes[:, DURATION] *= rng.uniform(0.35, 0.8)
        part = self._part(
            instrument, notes, phrase_share=0.35 if instrument == "acoustic_guitar" else 0.25
        )
        part.drive = drive
        return part

    def _keyboard(self, composer: Composer, instrument: str, from_score: bool = True) -> Part:
        rng = self._rng
        centre = int(rng.normal(TRAITS[instrument].usual, 6))
        if from_score and rng.random() < 0.65:
            hands = self._excerpt(pick(rng, self._scores["lieder"]), "keyboards", shift=6)
            if hands:
                return self._part(instrument, np.concatenate(hands))
        if rng.random() < (0.7 if instrument == "harp" else 0.3):
            notes = composer.arpeggios(centre)
        else:
            notes = composer.chords(centre, pick(rng, (3, 3, 4)), rng.random() < 0.6)
        if rng.random() < 0.4:
            tune = composer.melody(centre + 5, centre + 22, log_uniform(rng, 1.5, 8))
            notes = np.concatenate((notes, tune))
        return self._part(instrument, notes)

    def _drums(self, composer: Composer, styles: tuple[str, ...]) -> Part:
        rng = self._rng
        grooves = self._scores[DRUM_SET]
        suited = [score for score in grooves if any(style in score.name for style in styles)]
        hits = pick(rng, [score for score in suited or grooves if score.lines]).lines[0].copy()
        hits[:, START] -= 4 * int(rng.uniform(0, max(0, hits[-1, START] - composer.beats)) / 4)
        hits = hits[(hits[:, START] > -0.2) & (hits[:, START] < composer.beats)]
        hits[:, START] = hits[:, START] * composer.beat_s - composer.lead_in_s
        return Part("drums", hits, phrase_share=0.02)

    def _score(self) -> Score:
        sets = [name for name in self._scores if name not in (DRUM_SET, "lieder")]
        return pick(self._rng, [score for name in sets for score in self._scores[name]])

    def _excerpt(self, score: Score, role: str, shift: int = 3) -> list[Doubles]:
        """The same random bars of each track, in another key and tempo."""
        rng = self._rng
        stretch, semitones = log_uniform(rng, 0.7, 1.7), int(rng.integers(-shift, shift + 1))
        end_s = max((track[-1, START] for track in score.lines + score.keyboards), default=0)
        from_s = rng.uniform(0, max(0, end_s * stretch - self._length_s))
        tracks = []
        for track in getattr(score, role):
            notes = track * [stretch, stretch, 1, 1] + [-from_s, 0, semitones, 0]
            starts_s = notes[:, START]
            notes = notes[(starts_s + notes[:, DURATION] > 0) & (starts_s < self._length_s)]
            if len(notes) > 1:
                tracks.append(notes)
        return tracks

    def _centre(self, instrument: str) -> float:
        traits = TRAITS[instrument]
        centre = self._rng.normal(traits.usual, (traits.highest - traits.lowest) / 5)
        if instrument in _CLIMBERS and self._rng.random() < _CLIMBING_SHARE:
            centre = self._rng.uniform(traits.usual + 5, traits.highest - 5)
        return min(max(centre, traits.lowest + 5), traits.highest - 5)

    def _part(
        self,
        instrument: str,
        notes: Doubles,
        recentre: bool = False,
        plucked_share: float = 0.08,
        phrase_share: float = 0.1,
    ) -> Part:
        """Make notes playable: in order, in range, and one at a time where that is all it can."""
        traits = TRAITS[instrument]
        notes = notes[np.lexsort((-notes[:, PITCH], notes[:, START]))]
        pitches = notes[:, PITCH]
        middle = float(np.median(pitches))
        aim = min(max(middle, traits.lowest + 3), traits.highest - 6)
        pitches += 12 * round(((self._centre(instrument) if recentre else aim) - middle) / 12)
        pitches += 12 * np.ceil(np.maximum(0, traits.lowest - pitches) / 12)
        pitches -= 12 * np.ceil(np.maximum(0, pitches - traits.highest) / 12)
        if not traits.polyphonic and (instrument not in STRINGS or self._rng.random() < 0.5):
            notes = notes[np.diff(notes[:, START], prepend=-np.inf) > 0.04]
            notes[:-1, DURATION] = np.minimum(notes[:-1, DURATION], np.diff(notes[:, START]))
        return Part(instrument, notes, plucked_share, 0.0, phrase_share)
