"""Mixes a performance with real soloists, rooms and noise, and labels what can be heard."""

import numpy as np
import soxr
from scipy import signal

from timbrel.arrays import Doubles, Floats
from timbrel.events import DRUMS
from timbrel.recognisers.neural import front_end
from timbrel.rhythm.bands import CENTRES_HZ, FRAME_SAMPLES, HOP_S, HOP_SAMPLES, RATE_HZ, BandLevels
from timbrel_models.instruments import INSTRUMENTS, UNPITCHED
from timbrel_training.music.chance import log_uniform, pick, pick_weighted
from timbrel_training.music.scores import PITCH, START
from timbrel_training.rendering import noises
from timbrel_training.rendering.effects import compress, master, rms
from timbrel_training.rendering.palette import Palette
from timbrel_training.rendering.scene import ABSENT, DOUBTFUL, PLAYING
from timbrel_training.rendering.stage import Stage, Venue
from timbrel_training.rhythm.material.clips import (
    CLIP_FRAMES,
    CLIP_S,
    CLIP_SAMPLES,
    FRAME_ENDS_S,
    Frames,
    unlabelled,
)
from timbrel_training.rhythm.material.kits import PIECE_OF_KEY, Drummer
from timbrel_training.rhythm.material.performing import Performance

_DRUM_OF_PIECE = {"crash": "cymbal", "ride": "cymbal", "sidestick": "snare", "clap": "snare"}
_UNSURE_PIECES = ("sidestick", "clap")
"""Some call these a snare, and some do not."""
_NARROW_FRAMES = round(CLIP_S / front_end.HOP_S)
_PLAIN_SHARE, _FAINT_SHARE = 0.3, 0.08
"""A drum is plain to hear if it has this much of the power in a few bands."""
_FEW_BANDS = 3
_AUDIBLE_DB = 62.0
_CLOSEST_FRAMES = 5
_SETTLING_S, _LAST_BREAK_S = 1.0, 3.5
_HIGHS = signal.butter(2, 3000, "highpass", fs=RATE_HZ, output="sos")
_CARRIER = np.tile(np.array([2, 0, -2, 0], np.float32), CLIP_SAMPLES // 4)


class Mixer:
    """Draws a new room, balance and recording chain for every clip."""

    def __init__(self, rng: np.random.Generator, palette: Palette, drummer: Drummer) -> None:
        self._rng, self._palette, self._drummer = rng, palette, drummer
        self._stage, self._bands = Stage(rng, CLIP_SAMPLES, palette.rooms, RATE_HZ), BandLevels()
        self._drumless_beds = palette.beds_without("drums")
        pitched = [name for name in INSTRUMENTS if name not in UNPITCHED]
        self._soloists = dict.fromkeys(filter(palette.has_recordings, pitched), 1.0)
        self._soloists |= {n: 8.0 for n in self._soloists if n == "voice" or "guitar" in n}

    def music(self, performance: Performance, backing: Floats) -> Frames:
        """A band, maybe with a singer or a rapper who does not know the song."""
        rng, venue = self._rng, self._venue()
        pieces = self._drummer.play(performance.strokes, CLIP_SAMPLES)
        dry_kit, kit = self._kit(pieces, venue)
        others = backing / rms(backing) if rms(backing) > 1e-6 else np.zeros_like(backing)
        if rng.random() < 0.2:
            others = np.tanh(others * np.float32(log_uniform(rng, 0.5, 4)))
            others /= rms(others)
        is_playing = _between(performance.start_s, performance.end_s)
        if rng.random() < 0.55:
            soloist = self._soloist() if rng.random() < 0.8 else self._non_music({"speech": 1})
            others += soloist * is_playing * np.float32(10 ** (rng.normal(-3, 4) / 20))
        has_audience = not is_playing.all() and rng.random() < 0.6
        if has_audience:
            audience = self._non_music(noises.BETWEEN_PIECES) * (1 - is_playing)
            others += audience * np.float32(log_uniform(rng, 0.15, 1))
        if rng.random() < 0.15:
            others += self._non_music(noises.BEHIND) * np.float32(log_uniform(rng, 0.03, 0.3))
        if rms(others) > 1e-6:
            others = self._stage.place(others, venue) * np.float32(rms(others))
        mix = self._with_noise(kit + others)
        frames = self._recorded(mix)
        mark_hits(frames, performance.strokes, pieces, (dry_kit, kit, mix))
        _mark_beats(frames, performance, has_audience)
        return frames

    def soundcheck(self, performance: Performance, backing: Floats) -> Frames:
        """The players alone, with no beat to speak of."""
        venue, pieces = self._venue(), self._drummer.play(performance.strokes, CLIP_SAMPLES)
        dry_kit, kit = self._kit(pieces, venue)
        others = self._stage.place(backing, venue) if rms(backing) > 1e-6 else 0 * kit
        frames = self._recorded(mix := self._with_noise(kit + others * np.float32(0.5)))
        mark_hits(frames, performance.strokes, pieces, (dry_kit, kit, mix))
        return frames

    def over_real_music(self, performance: Performance | None) -> Frames:
        """Produced music in which the default model hears no drums, with a kit or without."""
        rng, beds = self._rng, self._drumless_beds
        audio = np.concatenate([pick(rng, beds).audio() for _ in range(3)])
        mix = self._widened(audio, rng.uniform(0.85, 1.2))
        strokes = performance.strokes if performance else np.zeros((0, PITCH + 2))
        pieces = self._drummer.play(strokes, CLIP_SAMPLES)
        dry_kit, kit = self._kit(pieces, self._venue())
        frames = self._recorded(mix := self._with_noise(mix + kit))
        mark_hits(frames, strokes, pieces, (dry_kit, kit, mix))
        return frames

    def drumless(self) -> Frames:
        """Real players alone, whose beat nobody knows; or talk, applause and noise."""
        is_music = self._rng.random() < 0.3
        audio = self._soloist() if is_music else self._non_music(noises.ALONE)
        if self._rng.random() < 0.3:
            second = self._soloist() if is_music else self._non_music(noises.BEHIND)
            audio += second * np.float32(log_uniform(self._rng, 0.1, 1))
        frames = self._recorded(self._with_noise(self._stage.place(audio, self._venue())))
        frames["hits"], frames["pulse"] = ABSENT, DOUBTFUL if is_music else ABSENT
        return frames

    def _kit(self, pieces: dict[str, Floats], venue: Venue) -> tuple[Floats, Floats]:
        """The pieces together: dry, and as they lie in the mix."""
        rng, dry = self._rng, sum(pieces.values(), np.zeros(CLIP_SAMPLES, np.float32))
        if not pieces:
            return dry, dry
        placed = self._stage.place(compress(rng, dry) if rng.random() < 0.5 else dry, venue)
        return dry, placed * np.float32(10 ** (rng.normal(-4, 4.5) / 20))

    def _venue(self) -> Venue:
        venue = self._stage.venue()
        # Most music is heard from the desk, and not from the back of the room.
        is_dry = venue.reverb_db > -3 and self._rng.random() < 0.5
        return Venue(venue.room, venue.reverb_db - 15 * is_dry, 2.0, venue.response_db)

    def _soloist(self) -> Floats:
        rng, name = self._rng, pick_weighted(self._rng, self._soloists)
        phrases: list[Floats] = []
        while sum(map(len, phrases)) < 2 * CLIP_S * front_end.RATE_HZ:
            phrase = self._palette.recording(rng, name).audio()
            phrases.append(phrase / rms(phrase))
        audio = np.concatenate(phrases)
        audio = audio[rng.integers(len(audio) - CLIP_SAMPLES * 5 // 8) :][: CLIP_SAMPLES * 5 // 8]
        return self._widened(audio, rng.uniform(0.85, 1.2))

    def _non_music(self, shares: dict[str, int]) -> Floats:
        kind = pick_weighted(self._rng, shares)
        return self._widened(noises.non_music(self._rng, self._palette, _NARROW_FRAMES, kind).audio)

    def _widened(self, narrow: Floats, speed: float = 1) -> Floats:
        """The bank has nothing above 8 kHz, which would give it away. Its highs are copied up."""
        audio = soxr.resample(narrow, front_end.RATE_HZ * speed, RATE_HZ, "LQ")[:CLIP_SAMPLES]
        audio = np.pad(audio, (0, CLIP_SAMPLES - len(audio)))
        if self._rng.random() < 0.7:
            copy = signal.sosfilt(_HIGHS, np.diff(signal.sosfilt(_HIGHS, audio) * _CARRIER, 2))
            audio[2:] += log_uniform(self._rng, 0.02, 0.3) * copy
        widened: Floats = audio / rms(audio)
        return widened

    def _with_noise(self, audio: Floats) -> Floats:
        level = rms(audio) * 10 ** (pick(self._rng, (-130, *self._rng.uniform(-75, -25, 4))) / 20)
        audio = audio + np.float32(level) * self._stage.hiss()
        if self._rng.random() < 0.25:
            narrow_hz = pick(self._rng, (8000, 11025, 16000, 16000, 22050, 22050, 24000))
            audio = soxr.resample(soxr.resample(audio, RATE_HZ, narrow_hz), narrow_hz, RATE_HZ)
        return audio

    def _recorded(self, mix: Floats) -> Frames:
        audio = master(self._rng, mix).astype(np.float32)
        return unlabelled(self._bands.of_whole(audio * np.float32(0.1 / rms(audio))))


def mark_hits(
    frames: Frames, strokes: Doubles, pieces: dict[str, Floats], sums: tuple[Floats, ...]
) -> None:
    """A stroke counts by its share of the kit, times the kit's share of the mix."""
    hits, bands = frames["hits"], BandLevels()
    hits[:] = ABSENT
    for start_s, key in sorted(strokes[:, [START, PITCH]].tolist()):
        piece, frame = PIECE_OF_KEY[int(key)], int(start_s / HOP_S + 0.3)
        end = min(frame + 3, CLIP_FRAMES) * HOP_SAMPLES
        own, dry_kit, kit, mix = (
            bands.last(
                np.pad(audio[max(0, end - FRAME_SAMPLES) : end], (max(0, FRAME_SAMPLES - end), 0)),
                1,
            )[0]
            for audio in (pieces[piece], *sums)
        )
        shares = 10 ** ((np.minimum(0, own - dry_kit) + np.minimum(0, kit - mix)) / 10)
        shares *= (mix > mix.max() - _AUDIBLE_DB) & (own > own.max() - 35) & (CENTRES_HZ > 30)
        share = np.sort(shares)[-_FEW_BANDS]
        if share > _FAINT_SHARE:
            name = piece.partition("_")[0]
            column = hits[:, DRUMS.index(_DRUM_OF_PIECE.get(name, name))]
            is_flam = (column[max(0, frame - _CLOSEST_FRAMES) : frame] == PLAYING).any()
            is_plain = share > _PLAIN_SHARE and piece not in _UNSURE_PIECES and not is_flam
            if column[frame] != PLAYING:
                column[frame] = PLAYING if is_plain else DOUBTFUL


def _between(start_s: float, end_s: float) -> Floats:
    """1 while the band plays, with quick fades."""
    gate = np.ones(CLIP_SAMPLES, np.float32)
    fade = np.linspace(0, 1, RATE_HZ // 20, dtype=np.float32)
    if start_s:
        start = int(start_s * RATE_HZ)
        gate[:start], gate[start : start + len(fade)] = 0, fade
    if end_s < CLIP_S - 1:
        end = int(end_s * RATE_HZ)
        gate[end:], gate[end : end + len(fade)] = 0, fade[::-1]
    return gate


def _mark_beats(frames: Frames, performance: Performance, has_audience: bool) -> None:
    """An end that silence follows might yet be a break."""
    beats = np.interp(FRAME_ENDS_S, performance.beats_s, np.arange(len(performance.beats_s)))
    start_s, end_s = performance.start_s, performance.end_s
    frames["pulse"] = ABSENT
    last_s = end_s + (_SETTLING_S if has_audience else _LAST_BREAK_S)
    frames["pulse"][(start_s < FRAME_ENDS_S) & (last_s > FRAME_ENDS_S)] = DOUBTFUL
    frames["pulse"][(start_s + _SETTLING_S < FRAME_ENDS_S) & (end_s > FRAME_ENDS_S)] = PLAYING
    frames["beats"] = np.where((start_s < FRAME_ENDS_S) & (end_s > FRAME_ENDS_S), beats, np.nan)
    frames["places"] = performance.places[beats.astype(int)]
