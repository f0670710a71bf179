"""Notes from the instrogram: when each pitch sounds, and who is playing it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from timbrel.arrays import Floats
from timbrel.decisions.lineup import carry_over
from timbrel.dsp.loudness import loudness
from timbrel.events import NoteOff, NoteOn
from timbrel.recognisers.interface import MIDI_PITCHES, PitchEvidence
from timbrel.settings.ranges import NEUTRAL_SENSITIVITY, bounded, frames_in, shifted


@dataclass(frozen=True, slots=True)
class NoteSettings:
    on: float = bounded(0.5, 0.001, 1)
    off: float = bounded(0.3, 0.001, 1)
    attack_s: float = bounded(0.08, 0, 2)
    """How long a pitch must sound before it is a note."""
    evidence_s: float = bounded(0.0, 0, 2)
    """The probability, times seconds, that it must gather too. So a doubtful note waits."""
    release_s: float = bounded(0.08, 0, 2)
    repeat: float = bounded(0.5, 0.001, 1)
    """The attack probability that strikes a sounding pitch again."""
    min_repeat_s: float = bounded(0.12, 0, 2)
    memory_s: float = bounded(1.0, 0.01, 60)
    """The time constant over which a note's shares accumulate."""
    min_share: float = bounded(0.1, 0.001, 1)
    """A pitch of which nobody in the lineup has this share makes no note."""
    handover_margin: float = bounded(0.25, 0, 1)
    """A player who trails the best share by more than this loses the note."""
    unison_share: float = bounded(0.4, 0.001, 1)
    unison_after_s: float = bounded(0.2, 0, 10)
    """Early doubt between two look-alikes also splits the share, so a unison must last."""


@dataclass(slots=True)
class _Voice:
    """One instrument's hold on a pitch, from its note_on to its note_off."""

    began_s: float
    led_s: float
    """The end of the last frame in which its share was the best."""
    confidence_sum: float = 0.0
    frames: int = 0


@dataclass(slots=True)
class _Tone:
    """One sounding of a pitch, whoever plays it."""

    began_s: float
    frames: int = 0
    quiet_frames: int = 0
    fell_s: float | None = None
    attacking: bool = True
    weight: float = 0.0
    power: float = 0.0
    """The highest so far."""
    voices: dict[str, _Voice] = field(default_factory=dict)
    changed_s: float = 0.0
    """When a voice last ended, so that no later one is dated before it."""


class NoteTracker:
    """Takes evidence every `frame_s`, which describes the audio of `latency_s` earlier."""

    def __init__(
        self,
        settings: NoteSettings,
        instruments: Sequence[str],
        frame_s: float,
        latency_s: float = 0.0,
        sensitivity: float = NEUTRAL_SENSITIVITY,
    ) -> None:
        self._frame_s, self._lag_s = frame_s, latency_s + frame_s / 2
        self._tones: dict[int, _Tone] = {}
        self._instruments: tuple[str, ...] = ()
        self._tally: Floats = np.zeros((0, MIDI_PITCHES), np.float32)
        self._earliest_s = 0.0
        self.configure(settings, instruments, sensitivity, 0.0)

    def configure(
        self, settings: NoteSettings, instruments: Sequence[str], sensitivity: float, time_s: float
    ) -> list[NoteOff]:
        """Change the rules, and end the notes of those who were dropped."""
        self._settings = settings
        self._on = shifted(settings.on, sensitivity)
        self._off = shifted(min(settings.on, settings.off), sensitivity)
        self._attack_frames = frames_in(settings.attack_s, self._frame_s)
        self._least_weight = settings.evidence_s / self._frame_s
        self._release_frames = frames_in(settings.release_s, self._frame_s)
        self._repeat_frames = frames_in(settings.min_repeat_s, self._frame_s)
        self._unison_frames = frames_in(settings.unison_after_s, self._frame_s)
        self._keep = math.exp(-self._frame_s / settings.memory_s)
        if tuple(instruments) != self._instruments:
            self._earliest_s = time_s
        self._tally = carry_over(self._tally, self._instruments, instruments)
        self._instruments = tuple(instruments)
        return [
            _end_voice(tone, name, pitch, time_s, time_s)
            for pitch, tone in sorted(self._tones.items())
            for name in list(tone.voices)
            if name not in instruments
        ]

    def step(
        self, evidence: PitchEvidence, time_s: float, mix_power: float = 0.0
    ) -> list[NoteOn | NoteOff]:
        """Take one frame at stream position `time_s`. Its note-offs precede its note-ons.

        If the evidence has no powers, each note is as loud as the mix.
        """
        at_s = max(time_s - self._lag_s, self._earliest_s)
        offs: list[NoteOff] = []
        ons: list[NoteOn] = []
        for pitch in sorted({*(evidence.sounding >= self._on).nonzero()[0].tolist(), *self._tones}):
            sounding = evidence.sounding.item(pitch)
            attack = 0.0 if evidence.attacks is None else evidence.attacks.item(pitch)
            tone = self._tones.get(pitch)
            if tone is not None and self._is_over(tone, sounding, attack, at_s):
                offs += self._end_tone(pitch, time_s, at_s)
                tone = None
            if tone is None and sounding >= self._on:
                tone = self._tones[pitch] = _Tone(at_s)
                self._tally[:, pitch] = 0
            if tone is not None and sounding >= self._off:
                shares = evidence.shares[:, pitch]
                tally = self._tally[:, pitch]
                tally *= self._keep
                tally += sounding * shares
                tone.weight = tone.weight * self._keep + sounding
                tone.frames += 1
                power = mix_power if evidence.powers is None else evidence.powers.item(pitch)
                tone.power = max(tone.power, power)
                is_sure = tone.voices or tone.weight >= self._least_weight
                if is_sure and tone.frames >= self._attack_frames:
                    self._assign(pitch, sounding, shares.tolist(), time_s, at_s, offs, ons)
        return [*offs, *ons]

    def flush(self, time_s: float) -> list[NoteOff]:
        """End every note."""
        return [off for p in sorted(self._tones) for off in self._end_tone(p, time_s, time_s)]

    def _is_over(self, tone: _Tone, sounding: float, attack: float, at_s: float) -> bool:
        if sounding < self._off:
            if tone.fell_s is None:
                tone.fell_s = at_s
            tone.quiet_frames += 1
            tone.attacking = False
            return tone.quiet_frames >= self._release_frames or not tone.voices
        was_attacking, tone.attacking = tone.attacking, attack >= self._settings.repeat
        if tone.attacking and not was_attacking and tone.frames >= self._repeat_frames:
            return True
        tone.quiet_frames, tone.fell_s = 0, None
        return False

    def _assign(
        self,
        pitch: int,
        sounding: float,
        shares: list[float],
        time_s: float,
        at_s: float,
        offs: list[NoteOff],
        ons: list[NoteOn],
    ) -> None:
        """Give the tone to whoever has earned it so far, and take it from whoever has not."""
        settings, tone = self._settings, self._tones[pitch]
        tally: list[float] = self._tally[:, pitch].tolist()
        best, best_share = max(tally), max(shares)
        least = best - settings.handover_margin * tone.weight
        for name in list(tone.voices):
            index = self._instruments.index(name)
            if shares[index] >= best_share:
                tone.voices[name].led_s = at_s + self._frame_s
            elif tally[index] < least:
                offs.append(_end_voice(tone, name, pitch, time_s, tone.voices[name].led_s))
        joining: list[int] = []
        if not tone.voices:
            if best >= settings.min_share * tone.weight:
                joining = [tally.index(best)]
        elif tone.frames >= self._unison_frames and sorted(shares)[-2:][0] >= settings.unison_share:
            # Two shares must be high now too, or every hand-over would pass through a unison.
            least = max(least, settings.unison_share * tone.weight)
            joining = [i for i, share in enumerate(shares) if share >= settings.unison_share]
            joining = [i for i in joining if tally[i] >= least]
        for index in joining:
            name = self._instruments[index]
            if name not in tone.voices:
                # The tally says little of what happened longer ago than it remembers.
                since_s = max(tone.began_s, tone.changed_s, self._earliest_s)
                began_s = max(since_s, at_s - settings.memory_s)
                tone.voices[name] = _Voice(began_s, at_s + self._frame_s)
                confidence = min(1.0, sounding * tally[index] / tone.weight)
                velocity = 1 + round(126 * loudness(tone.power))
                ons.append(NoteOn(time_s, name, pitch, confidence, began_s, velocity))
        for name, voice in tone.voices.items():
            voice.confidence_sum += sounding * shares[self._instruments.index(name)]
            voice.frames += 1

    def _end_tone(self, pitch: int, time_s: float, at_s: float) -> list[NoteOff]:
        tone = self._tones.pop(pitch)
        ended_s = at_s if tone.fell_s is None else tone.fell_s
        return [_end_voice(tone, name, pitch, time_s, ended_s) for name in list(tone.voices)]


def _end_voice(tone: _Tone, name: str, pitch: int, time_s: float, at_s: float) -> NoteOff:
    voice = tone.voices.pop(name)
    at_s = min(max(at_s, voice.began_s), time_s)
    tone.changed_s = max(tone.changed_s, at_s)
    return NoteOff(time_s, name, pitch, min(1.0, voice.confidence_sum / voice.frames), at_s)
