"""One unbroken stretch of listening. To forget it, the engine builds another."""

import math
import warnings
from dataclasses import replace

import numpy as np

from timbrel.arrays import Floats
from timbrel.decisions.decider import Controls, Decider
from timbrel.decisions.overview import REPORTS_PER_S
from timbrel.decisions.pieces.tracker import PieceTracker
from timbrel.decisions.players.fusion import FusionRule
from timbrel.decisions.players.groups import GroupMerger
from timbrel.dsp import loudness
from timbrel.dsp.conditioner import Conditioner
from timbrel.dsp.framer import Framer
from timbrel.dsp.inbox import Inbox
from timbrel.dsp.resampler import Resampler
from timbrel.dsp.silence import SilenceDetector
from timbrel.events import Cue, Ensemble, Event, Scores
from timbrel.recognisers.interface import Evidence, Recogniser
from timbrel.rhythm import onset_cues, onset_net
from timbrel.rhythm.onsets import OnsetPicker
from timbrel.rhythm.stage import Rhythm
from timbrel_models.errors import ModelError

_SPLICE_S = 0.1


class Pipeline:
    """Runs four clocks: onset frames, rhythm steps, recogniser hops and reports.

    Each falls due at a sample count that is known in advance, and they run in that order.
    So no event depends on where a block ends.
    """

    def __init__(
        self,
        rate_hz: int,
        recogniser: Recogniser,
        controls: Controls,
        rule: FusionRule,
        position: int = 0,
        pieces: PieceTracker | None = None,
    ) -> None:
        self._rate_hz, self._recogniser = rate_hz, recogniser
        self.position = position
        """Input samples since the start of the stream, lost ones included."""
        self._unheard = position
        self._began_s = position / rate_hz
        self._schedule_report()
        self._due = position
        """Until this position there is nothing to do."""

        self._inbox, self._conditioner = Inbox(), Conditioner(rate_hz)
        onset_source = model_source = Resampler(rate_hz, onset_cues.RATE_HZ)
        if recogniser.rate_hz != onset_cues.RATE_HZ:
            model_source = Resampler(rate_hz, recogniser.rate_hz)
        self._frames = Framer(onset_source, onset_cues.FRAME_SAMPLES, onset_cues.HOP_SAMPLES)
        self._hops = Framer(model_source, recogniser.hop_samples, recogniser.hop_samples)

        calibration = controls.calibration
        hop_s = recogniser.hop_samples / recogniser.rate_hz
        lag_s = model_source.delay_s + recogniser.latency_s
        self.latency_s = lag_s + hop_s
        self._cues, self._onset_net = onset_cues.OnsetCues(), onset_net.OnsetNet()
        onset_lag_s = onset_source.delay_s + onset_net.LAG_S
        self._onsets = OnsetPicker(calibration.onsets, onset_cues.HOP_S, onset_lag_s)
        self._onsets.set_sensitivity(controls.sensitivity)
        self._silence = SilenceDetector(calibration.silence, onset_cues.HOP_S)
        self._mute_after_s = calibration.silence.mute_after_s + lag_s
        self._rest_after_s = self._mute_after_s + (calibration.silence.rest_after_s or math.inf)
        self._is_resting, self._wants_onsets = False, controls.reports_onsets
        self._groups = GroupMerger(controls.seats)
        self.decider = Decider(controls, rule, hop_s, lag_s, self._began_s, pieces)
        self._rhythm = None
        if controls.reports_hits or controls.beats:
            self._rhythm = Rhythm(
                rate_hz, controls.reports_hits, bool(controls.beats), self._began_s
            )
            self._rhythm.configure(controls.sensitivity, controls.beats)

    @property
    def has_heard(self) -> bool:
        """Whether any audio has come in."""
        return self.position > self._unheard

    def configure(self, controls: Controls) -> list[Event]:
        """Apply new controls from the present position on."""
        self._onsets.set_sensitivity(controls.sensitivity)
        self._groups = GroupMerger(controls.seats)
        if self._rhythm:
            self._rhythm.configure(controls.sensitivity, controls.beats)
        return self.decider.configure(controls, self.position / self._rate_hz)

    def tap_downbeat(self) -> None:
        """A bar began at the present position."""
        if self._rhythm and self._rhythm.tracker:
            self._rhythm.tracker.tap(self.position / self._rate_hz)

    def process(self, frames: Floats, events: list[Event]) -> None:
        """Take [sample, channel] audio, and append the events that it brings due."""
        self.position += len(frames)
        is_due = self.position >= self._due
        if is_due and self._inbox.is_empty and frames.flags.carray:  # the kernels' one layout
            self._take_in(frames)
        elif not self._inbox.put(frames):
            self._take_in(self._inbox.take())
            self._take_in(frames.copy())
        elif is_due:
            self._take_in(self._inbox.take())
        if not is_due:
            return
        rhythm = self._rhythm
        while True:
            frame_due, hop_due = self._frames.due + self._unheard, self._hops.due + self._unheard
            step_due = rhythm.frames.framer.due + self._unheard if rhythm else hop_due
            due = self._due = min(frame_due, step_due, hop_due, self._report_due)
            if due > self.position:
                return
            time_s = due / self._rate_hz
            if due == frame_due:
                self._segment(time_s, events)
            elif rhythm and due == step_due:
                self._follow_rhythm(rhythm, time_s, events)
            elif due == hop_due:
                events += self._recognise(time_s)
            else:
                events += self.decider.report(time_s)
                self._schedule_report(after=due)

    def splice(self, samples: int) -> None:
        """Move the clock over lost audio, and go on as if its two edges met."""
        self.position += samples
        self._unheard += samples
        self._schedule_report()
        self._onsets.ignore_until(self.position / self._rate_hz + _SPLICE_S)
        if self._rhythm:
            self._rhythm.splice(samples / self._rate_hz)

    def finish(self) -> list[Event]:
        """Let the recogniser hear out the last samples, and end all that is under way."""
        self._take_in(self._inbox.take())
        end_s = self.position / self._rate_hz
        self.decider.units.end(end_s)
        events: list[Event] = []
        padding = math.ceil(self.latency_s * self._rate_hz) if self.has_heard else 0
        self._hops.push(self._hops.source.process(np.zeros(padding, np.float32)))
        while (due := self._hops.due + self._unheard) <= self.position + padding:
            events += self._recognise(due / self._rate_hz)
        events += self.decider.flush(end_s)
        return [_no_later_than(end_s, event) for event in events]

    def _take_in(self, frames: Floats) -> None:
        if not len(frames):
            return
        mono = self._conditioner.process(frames)
        resampled = self._frames.source.process(mono)
        self._frames.push(resampled)
        if self._hops.source is not self._frames.source:
            resampled = self._hops.source.process(mono)
        self._hops.push(resampled)
        if self._rhythm:
            self._rhythm.frames.push(mono)

    def _schedule_report(self, after: int | None = None) -> None:
        position = self.position if after is None else after
        number = position * REPORTS_PER_S // self._rate_hz + 1
        self._report_due = -(-number * self._rate_hz // REPORTS_PER_S)

    def _segment(self, time_s: float, events: list[Event]) -> None:
        frame = self._frames.pop()
        silence = self._silence
        silence.step(frame[-onset_cues.HOP_SAMPLES :], time_s - self._frames.source.delay_s)
        since_s = silence.silent_since_s
        was_resting = self._is_resting
        self._is_resting = since_s is not None and time_s - since_s > self._rest_after_s
        if self._is_resting:
            if not was_resting:
                self._recogniser.reset()
                self._cues, self._onset_net = onset_cues.OnsetCues(), onset_net.OnsetNet()
                self._onsets.step(0, 0, time_s)
            return
        if not self._wants_onsets:
            return
        rise_nepers = self._cues.step(frame)
        probability = self._onset_net.step(self._cues.cues, rise_nepers)
        onset = self._onsets.step(probability, rise_nepers, time_s)
        if silence.silent_since_s is not None:
            self.decider.units.end(silence.silent_since_s)
        elif onset is not None:
            if onset.at < self._began_s:
                onset = replace(onset, at=self._began_s)
            self.decider.units.begin(onset.at)
            events.append(onset)

    def _follow_rhythm(self, rhythm: Rhythm, time_s: float, events: list[Event]) -> None:
        strokes = rhythm.strokes if self.decider.wants_shared_hits else None
        if not (strokes or rhythm.tracker):
            rhythm.frames.framer.pop()
            return
        levels_db, cues = rhythm.frames.pop()
        if strokes and not self._is_resting:
            expected, is_noisy = self.decider.expected_drums, rhythm.noises.is_noisy(time_s)
            if hits := strokes.step(cues, levels_db, expected, time_s, is_noisy):
                rhythm.noises.count_stroke(time_s)
                events += hits
        if beat := rhythm.next_beat(cues, time_s, self._is_resting):
            events.append(beat)

    def _recognise(self, time_s: float) -> list[Event]:
        hop = self._hops.pop()
        if self._is_resting:
            return self.decider.step(self.decider.nothing, 0.0, time_s)
        power, evidence = loudness.mean_square(hop), self._recogniser.step(hop)
        if evidence is not None and not self._is_finite(evidence):
            # NaN in a recurrent state would stay there for the rest of the night.
            warnings.warn("the model gave NaN or infinity and was restarted", RuntimeWarning, 2)
            self._recogniser.reset()
            evidence = self.decider.nothing
        elif evidence is not None:
            evidence = self._groups.merged(evidence)
        since_s = self._silence.silent_since_s
        if since_s is not None and time_s - since_s >= self._mute_after_s:
            evidence = self.decider.nothing
        events = self.decider.step(evidence, power, time_s)
        if self._rhythm:
            self._rhythm.noises.hear(self.decider.is_music, self.decider.is_break)
        return events

    def _is_finite(self, evidence: Evidence) -> bool:
        expected = (self._groups.members,)
        if evidence.scores.shape != expected:
            raise ModelError(
                f"the model gave scores of shape {evidence.scores.shape} "
                f"for {expected[0]} instruments"
            )
        return math.isfinite(sum(evidence.scores.tolist()))


def _no_later_than(end_s: float, event: Event) -> Event:
    if isinstance(event, Scores | Ensemble | Cue):
        return replace(event, time=end_s)
    return replace(event, time=end_s, at=min(event.at, end_s))
