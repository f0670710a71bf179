"""A band plays part of a song: at its own tempo, loosely, with breaks, entries and an end."""

from typing import NamedTuple

import mido
import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Floats
from timbrel.rhythm.bands import RATE_HZ
from timbrel.rhythm.beats.metre import DOWNBEATS, FASTEST_BPM, PLACES, SLOWEST_BPM
from timbrel_training.bank import soundfonts
from timbrel_training.music.chance import log_uniform, pick, pick_weighted, wander
from timbrel_training.music.instruments import DRUM_KEYS
from timbrel_training.music.scores import DRUM_SET, DURATION, PITCH, START, VELOCITY
from timbrel_training.rhythm.material.clips import CLIP_S, CLIP_SAMPLES
from timbrel_training.rhythm.material.kits import PIECE_OF_KEY
from timbrel_training.rhythm.material.songs import ANY_PLACE, KIT, PROGRAM, Song

_CLASSICAL = ("lieder", "string_quartets")
_SHARES = {"MMA": 0.38, DRUM_SET: 0.26, "band": 0.24, "lieder": 0.07, "string_quartets": 0.05}
_SWUNG = "jazz|swing|shuffle|blues|bebop|bigband"
_STAND_INS = (0, 4, 16, 21, 24, 25, 26, 27, 29, 30, 40, 48, 52, 53, 56, 61, 65, 71, 73, 81, 89)
_TRIED_PIECES = (*DRUM_KEYS, "kick", "snare", "tom", "tom", "hihat_closed", "crash")
_BASSES = (32, 32, *range(32, 40))
_WALKING_SHARE = 0.15
_TICKS_PER_S = 1000
_SLOT_S = round(CLIP_S) + 1
_SAMPLE_LAG_S = 0.004
"""How late fluidsynth's attacks are."""


class Performance(NamedTuple):
    """Times are seconds into the clip."""

    strokes: Doubles
    backing: Doubles
    beats_s: Doubles
    places: NDArray[np.uint8]
    start_s: float
    end_s: float


class Band:
    """Draws songs, and plays each in another way."""

    def __init__(self, rng: np.random.Generator, songs: list[Song]) -> None:
        self._rng = rng
        self._songs: dict[str, list[Song]] = {}
        # Few songs are in three, so they come up more often.
        for song in songs:
            kind = song.origin if song.origin in _SHARES else "band"
            self._songs.setdefault(kind, []).extend([song] * (3 if _is_in_three(song) else 1))

    def perform(self) -> Performance:
        """One clip's worth."""
        rng = self._rng
        kind = pick_weighted(rng, {kind: _SHARES[kind] for kind in self._songs})
        song = pick(rng, self._songs[kind])
        bpm = song.bpm * rng.lognormal(-0.04, 0.1 if kind == DRUM_SET else 0.22)
        while bpm > 0.95 * FASTEST_BPM:
            song, bpm = _in_half_time(song), bpm / 2
        bpm = max(bpm, 1.05 * SLOWEST_BPM)
        count = int(1.25 * CLIP_S * bpm / 60) + 4
        notes, places = _excerpt(rng, song, count)
        if kind == DRUM_SET and rng.random() < 0.8:
            notes = np.vstack((notes, self._accompaniment(song, places)))
        if kind not in _CLASSICAL and rng.random() < _WALKING_SHARE:
            notes = _with_walking_bass(rng, notes, count)
        sway = rng.uniform(0.01, 0.06) if kind in _CLASSICAL else pick(rng, (0, 0.004, 0.012))
        gaps = sway * (wander(rng, count, 12) + 0.5 * rng.normal(size=count))
        beats_s = np.cumsum(60 / bpm * np.exp(gaps))
        start_s = rng.uniform(0, 4) if rng.random() < 0.2 else 0.0
        beats_s += (
            start_s - beats_s[0 if start_s else 1] - (0 if start_s else rng.random() * 60 / bpm)
        )
        end_s = rng.uniform(10, CLIP_S - 2) if rng.random() < 0.15 else CLIP_S - 0.05
        notes = _loosened(rng, _arranged(rng, notes, places), beats_s)
        notes = notes[(notes[:, START] >= max(0, start_s - 0.03)) & (notes[:, START] < end_s)]
        notes[:, DURATION] = np.minimum(notes[:, DURATION], end_s + 0.3 - notes[:, START])
        is_stroke = (notes[:, PROGRAM] == KIT) & np.isin(notes[:, PITCH], list(PIECE_OF_KEY))
        if len(notes) < 12 or notes[:, START].max() < end_s - 3:
            return self.perform()
        return Performance(notes[is_stroke], notes[~is_stroke], beats_s, places, start_s, end_s)

    def try_out(self) -> Performance:
        """As at a soundcheck: single strokes and stray chords, out of silence and out of time."""
        rng, song = self._rng, self.perform()
        starts_s = np.cumsum(log_uniform(rng, 0.2, 1.2) * rng.lognormal(0, 0.6, 150))
        pieces = [pick(rng, _TRIED_PIECES) for _ in range(pick(rng, (1, 2, 4, 20, 20)))]
        strokes = [
            (start_s, 0.1, pick(rng, DRUM_KEYS[pick(rng, pieces)]), rng.uniform(0.45, 1), KIT)
            for start_s in starts_s[starts_s < CLIP_S - 0.1]
            for _ in range(pick(rng, (1, 1, 1, 2)))
        ]
        has_kit, has_band = pick(rng, ((1, 0), (1, 0), (1, 1), (0, 1), (0, 1)))
        backing = song.backing[song.backing[:, PROGRAM] != KIT]
        backing = backing[backing[:, START] % rng.uniform(1.5, 4) < rng.uniform(0.1, 0.8)]
        backing[:, DURATION] = backing[:, DURATION].clip(max=rng.uniform(0.2, 1))
        return song._replace(
            strokes=np.array(strokes * has_kit).reshape(-1, PROGRAM + 1),
            backing=backing[: len(backing) * has_band],
        )

    def _accompaniment(self, drums: Song, places: NDArray[np.uint8]) -> Doubles:
        """The other players of a song that has the same feel, tempo and metre."""
        suited = [
            song
            for song in self._songs.get("MMA", ())
            if _is_swung(song) == _is_swung(drums) and song.places[0] == drums.places[0]
            if 0.7 < song.bpm / drums.bpm < 1.4
        ]
        if not suited:
            return np.zeros((0, PROGRAM + 1))
        notes, _ = _excerpt(self._rng, pick(self._rng, suited), len(places), places[0])
        others: Doubles = notes[notes[:, PROGRAM] != KIT]
        return others


def _is_in_three(song: Song) -> bool:
    return bool(np.mean(song.places == 1 << PLACES.index((3, 1))) > 0.2)


def _is_swung(song: Song) -> bool:
    return any(word in song.title for word in _SWUNG.split("|"))


def _in_half_time(song: Song) -> Song:
    notes = song.notes / [2, 2, 1, 1, 1]
    return song._replace(notes=notes, places=np.full(len(song.places) // 2, ANY_PLACE, np.uint8))


def _excerpt(
    rng: np.random.Generator, song: Song, beats: int, place: int | None = None
) -> tuple[Doubles, NDArray[np.uint8]]:
    """A song that is too short goes round again, in whole bars."""
    length = (len(song.places) - 1) // 12 * 12
    rounds = beats // length + 2
    once = song.notes[song.notes[:, START] < length - 0.1]
    notes = np.vstack([np.add(once, [length * n, 0, 0, 0, 0]) for n in range(rounds)])
    places = np.tile(song.places[:length], rounds)
    firsts = np.arange(max(12, length - beats))
    if place is not None and (places[firsts] == place).any():
        firsts = firsts[places[firsts] == place]
    first = int(rng.choice(firsts))
    notes[:, START] -= first
    return notes[(notes[:, START] > -0.1) & (notes[:, START] < beats - 1)], places[first:][:beats]


def _with_walking_bass(rng: np.random.Generator, notes: Doubles, beats: int) -> Doubles:
    """A plucked double bass on every beat, whose thump is easily taken for a kick."""
    length, velocity = rng.uniform(0.6, 1), rng.uniform(0.7, 1)
    walk = [(n, length, rng.integers(31, 52), velocity, _BASSES[0]) for n in range(beats - 1)]
    others = notes[~np.isin(notes[:, PROGRAM], _BASSES)]
    others[others[:, PROGRAM] != KIT, VELOCITY] *= rng.uniform(0.5, 1)
    return np.vstack((others, np.array(walk, float)))


def _arranged(rng: np.random.Generator, notes: Doubles, places: NDArray[np.uint8]) -> Doubles:
    """Players rest, take up other instruments, or all break off for a bar or two."""
    programs, beat = notes[:, PROGRAM].copy(), notes[:, START] + 0.1
    kept = np.ones(len(notes), bool)
    notes[programs != KIT, PITCH] += rng.integers(-3, 4)
    for program in np.unique(programs):
        own, chance = programs == program, rng.random()
        if chance < (0.14 if program == KIT else 0.1):
            kept &= ~own
        elif chance < 0.26:
            kept &= ~own | ((beat < rng.integers(len(places))) == (rng.random() < 0.5))
        if program != KIT and rng.random() < 0.45:
            notes[own, PROGRAM] = pick(rng, _BASSES if program in _BASSES else _STAND_INS)
        if program != KIT:
            notes[own, VELOCITY] *= rng.uniform(0.65, 1.6 if program in _BASSES else 1.25)
    # In most songs the kick goes with the bass, and a hi-hat with both. One must not imply another.
    for keys in ((35, 36), (38, 40), (22, 26, 42, 44, 46)):
        is_spared = rng.random(len(notes)) < pick_weighted(rng, {1: 0.72, 0.55: 0.2, 0: 0.08})
        kept &= (programs != KIT) | ~np.isin(notes[:, PITCH], keys) | is_spared
    downbeats = np.flatnonzero(places & DOWNBEATS)[3:]
    if len(downbeats) > 2 and rng.random() < 0.12:
        bar = int(rng.integers(len(downbeats) - 2))
        first, last = downbeats[bar] + 0.3, downbeats[bar + pick(rng, (1, 1, 2))]
        kept &= (beat < first) | (beat >= last)
    arranged: Doubles = notes[kept]
    return arranged


def _loosened(rng: np.random.Generator, notes: Doubles, beats_s: Doubles) -> Doubles:
    """In seconds, with each player's small errors."""
    times = np.cumsum(notes[:, :2], axis=1)
    times_s = np.interp(times, np.arange(len(beats_s)), beats_s)
    looseness_s = np.where(notes[:, PROGRAM] == KIT, 0.4, 1) * log_uniform(rng, 0.002, 0.018)
    notes[:, START] = times_s[:, 0] + looseness_s * rng.normal(size=len(notes))
    notes[:, DURATION] = (times_s[:, 1] - times_s[:, 0]) * rng.uniform(0.85, 1.15)
    notes[:, VELOCITY] *= rng.lognormal(0, rng.uniform(0.02, 0.15), len(notes))
    notes[:, VELOCITY] = notes[:, VELOCITY].clip(0.05, 1)
    return notes


def backings(performances: list[Performance], font: str) -> list[Floats]:
    """All but the kit. One run of fluidsynth plays them in turn, since a font is slow to load."""
    timed: list[tuple[float, mido.Message]] = []
    for slot, performance in enumerate(performances):
        notes, at_s = performance.backing, slot * _SLOT_S
        free = [channel for channel in range(16) if channel != soundfonts.DRUM_CHANNEL]
        programs = sorted(set(notes[:, PROGRAM].astype(int).tolist()) - {KIT})
        channels = dict(zip(programs, free, strict=False))
        timed += [
            (at_s, mido.Message("program_change", channel=c, program=p))
            for p, c in channels.items()
        ]
        channels[KIT] = soundfonts.DRUM_CHANNEL
        for start_s, duration_s, pitch, velocity, program in notes.tolist():
            if program in channels and 0 <= pitch < 128:
                on_s = at_s + max(0.001, start_s - _SAMPLE_LAG_S)
                for time_s, force in (
                    (on_s, 127 * velocity),
                    (on_s + max(0.03, duration_s - 0.01), 0),
                ):
                    note = {
                        "channel": channels[program],
                        "note": int(pitch),
                        "velocity": int(force),
                    }
                    timed.append((time_s, mido.Message("note_on", skip_checks=True, **note)))
        for channel in range(16):
            all_sound_off = mido.Message("control_change", channel=channel, control=120)
            timed.append((at_s + _SLOT_S - 0.3, all_sound_off))
    track, last = mido.MidiTrack(), 0
    for time_s, message in sorted(timed, key=lambda pair: pair[0]):
        tick = round(time_s * _TICKS_PER_S)
        message.time, last = tick - last, tick
        track.append(message)
    midi = mido.MidiFile(ticks_per_beat=_TICKS_PER_S // 2, tracks=[track])
    audio = soundfonts.synthesise(soundfonts.FOLDER / font, midi, RATE_HZ)
    return [audio[slot * _SLOT_S * RATE_HZ :][:CLIP_SAMPLES] for slot in range(len(performances))]
