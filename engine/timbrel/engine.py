"""The public face of the engine: audio in, events out."""

import math
import os
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from types import EllipsisType
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from timbrel.arrays import Floats
from timbrel.decisions.calibration import read_calibration
from timbrel.decisions.decider import Controls
from timbrel.decisions.overview import REPORTS_PER_S
from timbrel.decisions.pieces.tracker import LONGEST_PAUSE_S, PieceTracker
from timbrel.decisions.players.fusion import MAX_HORIZON_S, MIN_HORIZON_S, FusionRule
from timbrel.dsp.pcm import MAX_RATE_HZ, MIN_RATE_HZ, as_frames, to_float
from timbrel.events import Event
from timbrel.pipeline import Pipeline
from timbrel.recognisers.interface import Tunable
from timbrel.recognisers.registry import build_recogniser
from timbrel.rhythm.beats.tracker import BeatSettings
from timbrel.settings.ranges import NEUTRAL_SENSITIVITY, is_within
from timbrel.settings.schema import given
from timbrel_models.bundle import Bundle, load_bundle
from timbrel_models.errors import UsageError
from timbrel_models.groups import Vocabulary

MIN_TUNING_HZ, MAX_TUNING_HZ = 370, 500
LONGEST_SPLICE_S = 0.5
"""A longer loss of audio ends all that was playing."""

_CHUNK_SAMPLES = 8192  # a block of any length is worked through in constant memory
_WARM_UP_S = 0.3


class Engine:
    """Listens to one stream and says who plays what. Use it from one thread at a time.

    `model` is a shipped name, a path or a Bundle, and `instruments` narrows it to a lineup.
    `ensemble` events are fused over `horizon_s` (by default the model's own) by the `fusion`
    rule. `sensitivity`, from 0 to 1, trades missed players for false ones. The lineup may name
    groups, and `groups` defines more. `tuning_hz` is the band's A. `hits` asks for drum hits,
    `pieces` for the kind of sound and the bounds of pieces, and `lead` for who stands out.
    `onsets=False` does without onsets and units, which saves CPU. `beats` asks for beats: their
    tempo is halved or doubled into `tempo_range`, and then multiplied by `beat_factor`, and each
    is dated `beat_offset_s` early.
    """

    def __init__(
        self,
        sample_rate: float,
        model: str | os.PathLike[str] | Bundle = "default",
        instruments: Iterable[str] | None = None,
        *,
        horizon_s: float | None = None,
        fusion: FusionRule = "log_sum",
        sensitivity: float = NEUTRAL_SENSITIVITY,
        groups: Mapping[str, Iterable[str]] | None = None,
        tuning_hz: float | None = None,
        hits: bool = False,
        pieces: bool = False,
        lead: bool = False,
        onsets: bool = True,
        beats: bool = False,
        tempo_range: tuple[float, float] | None = None,
        beat_factor: float = 1,
        beat_offset_s: float = 0,
    ) -> None:
        self._rate_hz = _whole("sample_rate", sample_rate, MIN_RATE_HZ, MAX_RATE_HZ)
        if fusion not in get_args(FusionRule):
            raise UsageError(f"fusion must be 'log_sum' or 'vote', not {fusion!r}")
        if not isinstance(model, Bundle | str | os.PathLike):
            raise UsageError(f"model must be a name, a path or a Bundle, not {model!r:.40}")
        self._fusion = fusion
        self._bundle = model if isinstance(model, Bundle) else load_bundle(model)
        labels = self._bundle.instruments
        calibration = read_calibration(self._bundle.calibration, labels)
        self._vocabulary = Vocabulary(labels, groups)
        everyone, usual_horizon_s = self._vocabulary.seats(None), calibration.fusion.horizon_s
        asked = bool(hits), bool(onsets), bool(lead)
        beat_settings = BeatSettings(tempo_range, beat_factor, beat_offset_s)
        self._controls = Controls(
            everyone,
            calibration,
            NEUTRAL_SENSITIVITY,
            usual_horizon_s,
            *asked,
            beat_settings if beats else None,
        )
        self._wants_pieces = bool(pieces)
        self._controls = self._changed_controls(instruments, sensitivity, horizon_s)
        self._recogniser = build_recogniser(self._bundle)
        if tuning_hz is not None:
            tuning_hz = _within("tuning_hz", tuning_hz, MIN_TUNING_HZ, MAX_TUNING_HZ)
            if isinstance(self._recogniser, Tunable):
                self._recogniser.set_tuning(12 * math.log2(tuning_hz / 440))
        self._send_lineup()
        self.reset()

    @property
    def sample_rate(self) -> int:
        """The rate of the input, in Hz."""
        return self._rate_hz

    @property
    def model(self) -> Bundle:
        """The model in use."""
        return self._bundle

    @property
    def instruments(self) -> tuple[str, ...]:
        """The lineup, or else all of the model's labels."""
        return self._controls.instruments

    @property
    def sensitivity(self) -> float:
        """From 0 to 1. At one half the model's calibration applies as it stands."""
        return self._controls.sensitivity

    @property
    def horizon_s(self) -> float:
        """The window over which `ensemble` events are fused."""
        return self._controls.horizon_s

    @property
    def time(self) -> float:
        """The stream position in seconds."""
        return self._pipeline.position / self._rate_hz

    @property
    def latency(self) -> float:
        """Seconds until `scores` reflect a sound: resampling, one hop, and the model's lag."""
        return self._pipeline.latency_s

    @property
    def scores(self) -> dict[str, float]:
        """The probability that each instrument is playing now."""
        return self._pipeline.decider.scores()

    @property
    def levels(self) -> dict[str, float]:
        """The RMS of each player's own part of the sound just now, in dBFS; -100 if silent."""
        return self._pipeline.decider.levels()

    @property
    def instrogram(self) -> Floats | None:
        """A new [instrument, MIDI pitch] array of probabilities, or None if there is no pitch."""
        return self._pipeline.decider.instrogram() if self._recogniser.has_pitch else None

    def process(self, block: ArrayLike) -> list[Event]:
        """Take (samples,) or (samples, channels) of float or integer PCM, of any length."""
        frames = as_frames(block)
        for start in range(0, len(frames), _CHUNK_SAMPLES):
            self._pipeline.process(to_float(frames[start : start + _CHUNK_SAMPLES]), self._events)
        return self._take_events()

    def flush(self) -> list[Event]:
        """End all that still plays. More audio may follow, and the clock runs on."""
        self._finish(ends_piece=True)
        self._restart(self._pipeline.position)
        return self._take_events()

    def skip(self, n_samples: int) -> list[Event]:
        """Move the clock over audio that was lost. A long gap ends all that was playing."""
        lost = _whole("n_samples", n_samples, 0, 2**53)
        if lost > LONGEST_SPLICE_S * self._rate_hz:
            self._finish(ends_piece=lost >= LONGEST_PAUSE_S * self._rate_hz)
            self._restart(self._pipeline.position + lost)
        elif lost:
            self._pipeline.splice(lost)
        return self._take_events()

    def reset(self) -> None:
        """Become a new engine with the present settings. To get the last stops, flush first."""
        self._events: list[Event] = []
        self._pieces = PieceTracker(1 / REPORTS_PER_S) if self._wants_pieces else None
        self._restart(0)

    def configure(
        self,
        *,
        instruments: Iterable[str] | EllipsisType | None = ...,
        sensitivity: float | None = None,
        horizon_s: float | None = None,
        tempo_range: tuple[float, float] | EllipsisType | None = ...,
        beat_factor: float | None = None,
        beat_offset_s: float | None = None,
    ) -> None:
        """Change settings while running; None lifts the `instruments` or the `tempo_range`.

        The note-offs and stops of dropped players lead the events of the next `process`, `skip`
        or `flush`. If any argument is refused, nothing changes.
        """
        earlier = list(self._controls.seats.items())
        changes = given(factor=beat_factor, offset_s=beat_offset_s)
        if tempo_range is not ...:
            changes["tempo_range"] = tempo_range
        beats = replace(self._controls.beats or BeatSettings(), **changes)
        controls = self._changed_controls(instruments, sensitivity, horizon_s)
        self._controls = replace(controls, beats=controls.beats and beats)
        if list(self._controls.seats.items()) != earlier:
            self._send_lineup()
        self._events += self._pipeline.configure(self._controls)

    def tap_downbeat(self) -> None:
        """Say that a bar began just now. It holds until the beat ends, or until the next tap."""
        self._pipeline.tap_downbeat()

    def warm_up(self) -> None:
        """Compile and load all that the first block would, before a device is opened.

        It leaves no trace, and does nothing once audio has come in.
        """
        if self._pipeline.has_heard:
            return
        position, untouched = self._pipeline.position, deepcopy(self._pieces)
        count = round((_WARM_UP_S + self.latency) * self._rate_hz)
        tone = 0.1 * np.sin(2 * np.pi * 440 / self._rate_hz * np.arange(count))
        self._pipeline.process(to_float(as_frames(tone)), [])
        self._pieces = untouched
        self._restart(position)

    def _changed_controls(
        self,
        instruments: Iterable[str] | EllipsisType | None,
        sensitivity: float | None,
        horizon_s: float | None,
    ) -> Controls:
        controls, labels = self._controls, self._bundle.instruments
        if not isinstance(instruments, EllipsisType):
            seats, told = self._vocabulary.seats(instruments), instruments is not None
            calibration = read_calibration(self._bundle.calibration, labels, lineup_given=told)
            controls = replace(controls, seats=seats, calibration=calibration, has_lineup=told)
        if sensitivity is not None:
            controls = replace(controls, sensitivity=_within("sensitivity", sensitivity, 0, 1))
        if horizon_s is not None:
            horizon_s = _within("horizon_s", horizon_s, MIN_HORIZON_S, MAX_HORIZON_S)
            controls = replace(controls, horizon_s=horizon_s)
        return controls

    def _send_lineup(self) -> None:
        members = [label for own in self._controls.seats.values() for label in own]
        self._recogniser.set_lineup([self._bundle.instruments.index(label) for label in members])

    def _finish(self, ends_piece: bool) -> None:
        self._events += self._pipeline.finish()
        if self._pieces and ends_piece:
            self._events += self._pieces.flush(self.time)

    def _restart(self, position: int) -> None:
        self._recogniser.reset()
        self._pipeline = Pipeline(
            self._rate_hz, self._recogniser, self._controls, self._fusion, position, self._pieces
        )

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events


def _within(name: str, value: Any, low: float, high: float) -> float:
    if is_within(value, low, high):
        return float(value)
    raise UsageError(f"{name} must be a number from {low} to {high}, not {value!r:.40}")


def _whole(name: str, value: Any, low: int, high: int) -> int:
    if not _within(name, value, low, high).is_integer():
        raise UsageError(f"{name} must be a whole number, not {value}")
    return int(value)
