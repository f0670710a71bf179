"""The analysis loop: takes what a feed has gathered, and outlasts the loss of a device."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import closing
from dataclasses import replace
from typing import Any

from timbrel.events import Beat, Cue
from timbrel.inputs.errors import DeviceError, InputError
from timbrel.inputs.feed import WATCHDOG_S, Chunk, Feed, SwitchError
from timbrel.inputs.ring import USUAL_BLOCK_S
from timbrel.live.changes import BEAT_SETTINGS, FADERS, RESET, SONG, STEP, TAP, Changes
from timbrel.live.listener import Listener
from timbrel.live.meters import METERS_PER_S
from timbrel.live.metronome import Metronome
from timbrel.live.programme import Programme, Song
from timbrel.live.settings import InputSettings
from timbrel.outputs.fanout import Fanout
from timbrel.outputs.interface import Health, Report
from timbrel.outputs.recording.recorder import Recorder
from timbrel_models.bundle import Bundle

_USUAL_RATE_HZ = 48000
_POLL_S = 0.1
_HEALTH_S = 1.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 2.0
_COMPLAINT_GAP_S = 10.0
_DEAD_INPUT_S = 3.0


class Runner:
    """Runs in the caller's thread until the input ends, `stop` is called or no output is left."""

    def __init__(
        self,
        open_feed: Callable[[], Feed],
        bundle: Bundle,
        inputs: Sequence[InputSettings],
        outputs: Fanout,
        control: Changes | None = None,
        songs: Sequence[Song] = (),
        recorder: Recorder | None = None,
        block_s: float = USUAL_BLOCK_S,
    ) -> None:
        """With `songs` or a `recorder`, the last of the inputs must report pieces."""
        self._open_feed, self._bundle, self._inputs = open_feed, bundle, inputs
        self._outputs, self._control = outputs, control or Changes()
        self._programme = Programme(songs, outputs.say) if songs else None
        self._cue: Cue | None = None
        self._has_songs_lineup = False
        self._recorder, self._block_s = recorder, block_s
        self._metronome = Metronome() if inputs[-1].engine.beats else None
        self._listeners: list[Listener] = []
        self._health = Health()
        self._health_due_s = self._complaint_due_s = 0.0
        self._busy_s = self._heard_s = 0.0
        self._reported_dropouts = self._reported_xruns = 0
        self._last_audio_s: float | None = None
        self._is_stopping = False

    def stop(self) -> None:
        """Ask `run` to send the last stops and return. Any thread or a signal handler may."""
        self._is_stopping = True

    def _prepare(self, rate_hz: int) -> None:
        """Build the engines and warm them up, so that the first audio need not wait for it."""
        self._listeners = self._listeners or [
            Listener(settings, self._bundle, rate_hz, self._publish) for settings in self._inputs
        ]
        for listener in self._listeners:
            listener.set_rate(rate_hz)

    def _publish(self, report: Report) -> None:
        if self._metronome:
            for beat in (event for event in report.events if isinstance(event, Beat)):
                self._metronome.expect(beat)
                report = replace(report, zero_s=self._metronome.zero_s)
        self._outputs.publish(report)
        if self._programme:
            self._programme.follow(report.events, report.instruments)
        if self._recorder and report.events:
            self._recorder.take_events(report.input, report.events)

    def run(self, *, wait: bool = False) -> None:
        """Listen. A device that is absent at first is an error, unless `wait` is set."""
        self._keep_listening(wait)
        if self._programme:
            self._programme.close()

    def _keep_listening(self, wait: bool) -> None:
        retry_s, reported = _FIRST_RETRY_S, None
        while self._goes_on():
            try:
                return self._connect_and_listen()
            except DeviceError as error:
                if not wait and self._last_audio_s is None:
                    raise
                if self._health.is_connected:
                    self._set_health(is_connected=False, load=0.0)
                    retry_s, reported = _FIRST_RETRY_S, None
                if str(error) != reported:
                    reported = str(error)
                    plan = "following it" if isinstance(error, SwitchError) else "waiting for it"
                    self._outputs.say(f"{error}; {plan}")
            self._idle(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def _goes_on(self) -> bool:
        return not (self._is_stopping or self._outputs.is_deserted)

    def _open(self) -> Feed | None:
        """None if the run ends first. A pipe or a driver may take for ever, so a thread waits."""
        opening: Future[Feed] = Future()

        def open_feed() -> None:
            try:
                opening.set_result(self._open_feed())
            except Exception as error:  # raised again below
                opening.set_exception(error)

        opener = threading.Thread(target=open_feed, name="opening", daemon=True)
        opener.start()
        usual_until_s = time.monotonic() + WATCHDOG_S
        while self._goes_on():
            opener.join(_POLL_S)
            if opening.done():
                return opening.result()
            if self._listeners or time.monotonic() >= usual_until_s:
                self._attend()
        opening.add_done_callback(_close_unwanted)
        return None

    def _connect_and_listen(self) -> None:
        if not (feed := self._open()):
            return
        with closing(feed):
            highest = max(max(settings.channels, default=1) for settings in self._inputs)
            if highest > feed.channels:
                raise InputError(f"{feed.name} has no channel {highest}, only {feed.channels}")
            self._prepare(feed.rate_hz)
            if self._programme:
                self._take_changes()  # the first song's lineup
            feed.block_s = self._block_s
            feed.start()
            if self._last_audio_s is not None:
                self._skip(time.monotonic() - self._last_audio_s)
            self._last_audio_s = time.monotonic()
            self._announce(feed)
            try:
                self._listen(feed)
            finally:
                self._finish()

    def _announce(self, feed: Feed) -> None:
        self._outputs.say(f"listening to {feed.name} at {feed.rate_hz} Hz")
        self._set_health(source=feed.name, is_connected=True)

    def _finish(self) -> None:
        if self._metronome:
            self._metronome.forget()
        for listener in self._listeners:
            listener.finish()
        if self._recorder:
            self._recorder.pass_on()
        self._complain_of_dropouts()

    def _listen(self, feed: Feed) -> None:
        zeros_left = round(_DEAD_INPUT_S * feed.rate_hz)
        while self._goes_on() and (chunk := feed.read(self._wait_s())):
            self._flash_due_beats()
            if len(chunk.samples):
                if not self._health.is_connected:
                    self._announce(feed)
                self._hear(chunk, feed.rate_hz)
            elif feed.is_stalled and self._health.is_connected:
                # A pipe cannot be opened again, so it is kept.
                self._finish()
                self._set_health(is_connected=False, load=0.0)
                self._outputs.say(f"{feed.name} has stopped delivering audio; waiting for it")
            if zeros_left > 0:
                zeros_left = 0 if chunk.samples.any() else zeros_left - len(chunk.samples) - 1
                if zeros_left < 0 and feed.is_device:
                    self._outputs.say(
                        f"{feed.name} gives only zeros; "
                        "is it muted, unpatched, or lacking permission to use the microphone?"
                    )
            self._attend()

    def _wait_s(self) -> float:
        return (
            min(_POLL_S, self._metronome.wait_s(time.monotonic())) if self._metronome else _POLL_S
        )

    def _flash_due_beats(self) -> None:
        if self._metronome:
            band = self._listeners[-1]
            for beat in self._metronome.due(band.time_s, time.monotonic()):
                band.flash(beat)

    def _hear(self, chunk: Chunk, rate_hz: int) -> None:
        self._last_audio_s, began_s = time.monotonic(), time.perf_counter()
        if chunk.dropouts or chunk.xruns:
            health = self._health
            self._health = replace(
                health, dropouts=health.dropouts + chunk.dropouts, xruns=health.xruns + chunk.xruns
            )
        if chunk.lost_samples:
            self._skip(chunk.lost_samples / rate_hz)
        if self._metronome:
            end_s = self._listeners[-1].time_s + len(chunk.samples) / rate_hz
            self._metronome.follow_clock(end_s, self._last_audio_s)
        step = rate_hz // METERS_PER_S
        for start in range(0, len(chunk.samples), step):
            samples = chunk.samples[start : start + step]
            if self._recorder:
                self._recorder.take_audio(samples, rate_hz, self._listeners[-1].time_s)
            for listener in self._listeners:
                listener.hear(samples)
            self._flash_due_beats()
        self._busy_s += time.perf_counter() - began_s
        self._heard_s += len(chunk.samples) / rate_hz

    def _skip(self, lost_s: float) -> None:
        for listener in self._listeners:
            listener.skip(lost_s)

    def _idle(self, seconds: float) -> None:
        until_s = time.monotonic() + seconds
        while self._goes_on() and time.monotonic() < until_s:
            self._attend()
            time.sleep(_POLL_S)

    def _attend(self) -> None:
        """What is due between blocks, with or without audio."""
        if not self._listeners:
            self._prepare(_USUAL_RATE_HZ)
        self._take_changes()
        now_s = time.monotonic()
        if now_s >= self._health_due_s:
            self._set_health(load=self._busy_s / self._heard_s if self._heard_s else 0.0)
            self._busy_s = self._heard_s = 0.0
            if now_s >= self._complaint_due_s:
                self._complain_of_dropouts()

    def _take_changes(self) -> None:
        if self._programme:
            self._follow_set_list(self._programme)
        for (name, setting), value in self._control.take_changes():
            if setting in FADERS:
                continue
            if setting in (TAP, *BEAT_SETTINGS.values()) and not self._metronome:
                self._outputs.say("no beats are being followed; add --beats")
            elif setting == TAP:
                self._listeners[-1].tap_downbeat()
            elif setting not in (SONG, STEP):
                for listener in (own for own in self._listeners if name in ("", own.name)):
                    listener.finish() if setting == RESET else listener.change(setting, value)
            elif self._programme:
                self._programme.go_to(value) if setting == SONG else self._programme.step(value)
            else:
                self._outputs.say("there is no set list to step through; give one with --setlist")

    def _follow_set_list(self, programme: Programme) -> None:
        """A song without a lineup gets the run's own, unless the last had none either."""
        band = self._listeners[-1]
        if programme.cue(0) == self._cue:
            return
        self._cue = programme.cue(0)
        band.announce([programme.cue(band.time_s)])
        lineup = programme.song.instruments
        if (lineup or self._has_songs_lineup) and not self._inputs[-1].is_overview:
            usual = self._inputs[-1].engine.instruments
            self._control.put([(("", "instruments"), lineup or usual)])
        self._has_songs_lineup = bool(lineup)

    def _set_health(self, **changes: Any) -> None:
        changes["recording"] = self._recorder.status if self._recorder else ""
        refused = self._control.refused_packets
        self._health = replace(self._health, refused_packets=refused, **changes)
        self._health_due_s = time.monotonic() + _HEALTH_S
        self._outputs.publish(self._health)

    def _complain_of_dropouts(self) -> None:
        if self._health.dropouts > self._reported_dropouts:
            self._reported_dropouts = self._health.dropouts
            self._complaint_due_s = time.monotonic() + _COMPLAINT_GAP_S
            self._outputs.say(f"audio was dropped; drop-outs so far: {self._health.dropouts}")
        if self._health.xruns > self._reported_xruns:
            self._reported_xruns = self._health.xruns
            self._complaint_due_s = time.monotonic() + _COMPLAINT_GAP_S
            self._outputs.say(f"the sound driver overran; xruns so far: {self._health.xruns}")


def _close_unwanted(opening: Future[Feed]) -> None:
    if not opening.exception():
        opening.result().close()
