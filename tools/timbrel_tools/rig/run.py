"""Opens a rig's input and outputs, and runs them until the audio ends or a signal comes."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing

from timbrel.inputs.device import DeviceSource
from timbrel.inputs.feed import Feed, ReaderFeed
from timbrel.inputs.files import open_audio
from timbrel.inputs.pipe import open_stdin
from timbrel.inputs.raw_format import RawFormat
from timbrel.live.control import ControlParser, ControlPort
from timbrel.live.runner import Runner
from timbrel.outputs.fanout import Fanout
from timbrel.outputs.interface import Output
from timbrel.outputs.lines import LineOutput, json_lines
from timbrel.outputs.midi import MidiOutput
from timbrel.outputs.midi_routes import midi_routes
from timbrel.outputs.osc import OscOutput
from timbrel_models.bundle import load_bundle
from timbrel_models.errors import UsageError
from timbrel_tools.rig.settings import STDIN, Rig, Source
from timbrel_tools.rig.signals import StopSignals
from timbrel_tools.views.plain import Notices, own_stream, plain_lines


def run_rig(rig: Rig, open_feed: Callable[[], Feed] | None = None) -> int:
    """Run to the end, and give the exit status. `open_feed` stands in for the rig's source."""
    outputs = Fanout()
    with ExitStack() as stack:
        signals = stack.enter_context(StopSignals())
        open_feed = open_feed or _open_source(rig, stack)
        bundle = load_bundle(rig.model)
        labels = bundle.instruments
        rig = rig.resolved(labels)
        rig.lineups(labels)  # a misspelt name is refused before any port is opened

        notices = Notices()
        outputs.add(notices, notices_only=True)
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: outputs.say(f"warning: {message}")
        stack.callback(outputs.close, is_hurried=lambda: signals.count > 0)
        control = None
        if rig.control:
            parser = ControlParser(labels, [settings.name for settings in rig.inputs])
            control = stack.enter_context(closing(ControlPort(rig.control, parser, outputs.say)))
            outputs.say(f"taking OSC control at {control.endpoint}")
        for output in _open_outputs(rig, labels, outputs.say, notices):
            outputs.add(output)

        runner = Runner(open_feed, bundle, rig.inputs, outputs, control)
        with signals.calling(runner.stop):
            runner.run(wait=rig.wait)
    return int(outputs.has_failed)


def _open_source(rig: Rig, stack: ExitStack) -> Callable[[], Feed]:
    path = rig.source.input
    if path == STDIN:
        raw = _raw_format(rig.source)
        return lambda: ReaderFeed(open_stdin(raw), paced=False)
    if path is not None:
        return lambda: ReaderFeed(open_audio(path), paced=True)
    highest = max((c for settings in rig.inputs for c in settings.channels), default=None)
    return stack.enter_context(closing(DeviceSource(rig.source.device, highest))).open


def _raw_format(source: Source) -> RawFormat | None:
    if source.rate_hz is None:
        if source.encoding or source.channels:
            raise UsageError("raw audio needs its --rate too")
        return None
    return RawFormat(source.rate_hz, source.channels or 1, source.encoding or "s16le")


def _open_outputs(
    rig: Rig, labels: tuple[str, ...], say: Callable[[str], None], notices: Notices
) -> Iterator[Output]:
    lineups = rig.lineups(labels)
    for osc in rig.osc:
        yield OscOutput(osc, rig.routes(osc, labels), lineups, say)
    for midi in rig.midi:
        yield MidiOutput(midi, midi_routes(midi, labels, lineups), lineups, say, wait=rig.wait)
    if rig.web:
        from timbrel_tools.web.output import WebOutput

        monitor = WebOutput(rig.web, labels, lineups)
        say(f"the monitor is at {monitor.url}")
        yield monitor
    if rig.jsonl:
        yield LineOutput("JSON lines", own_stream(sys.stdout), json_lines)
    elif not rig.quiet and sys.stdout.isatty():
        from timbrel_tools.views.terminal import open_view

        yield open_view(lineups, notices)
    elif not rig.quiet:
        yield LineOutput("stdout", own_stream(sys.stdout), plain_lines)
