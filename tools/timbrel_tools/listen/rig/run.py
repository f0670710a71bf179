"""Opens a rig's input and outputs, and runs them until the audio ends or a signal comes."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from timbrel.inputs.devices.device import DeviceSource
from timbrel.inputs.feed import Feed, PacedFeed, ReaderFeed
from timbrel.inputs.files.opening import open_audio, open_stdin
from timbrel.inputs.pipes.raw_format import RawFormat
from timbrel.inputs.reader import AudioReader
from timbrel.inputs.views import Looped
from timbrel.live.changes import Changes
from timbrel.live.control import ControlParser, ControlPort
from timbrel.live.runner import Runner
from timbrel.outputs import systemd
from timbrel.outputs.fanout import Fanout
from timbrel_models.bundle import load_bundle
from timbrel_models.errors import UsageError
from timbrel_tools.listen.rig.outputs import Show
from timbrel_tools.listen.rig.recording import recording
from timbrel_tools.listen.rig.settings import STDIN, Rig, Source
from timbrel_tools.listen.rig.signals import StopSignals
from timbrel_tools.listen.views.plain import Notices
from timbrel_tools.setlist.reading import read_setlist


def run_rig(rig: Rig, open_feed: Callable[[], Feed] | None = None) -> int:
    """Run to the end, and give the exit status. `open_feed` stands in for the rig's source."""
    rig.check_complete()
    rig = rig.completed()
    outputs, manager = Fanout(), systemd.notifier()
    with ExitStack() as stack:
        signals = stack.enter_context(StopSignals())
        open_feed = open_feed or _open_source(rig, stack)
        bundle = load_bundle(rig.model)
        cast = rig.cast(bundle)
        rig = rig.resolved(cast)
        songs = () if rig.setlist is None else read_setlist(Path(rig.setlist), cast.vocabulary)

        notices = Notices()
        outputs.add(notices, notices_only=True)
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: outputs.say(f"warning: {message}")

        def is_hurried() -> bool:
            return signals.count > 0

        stack.callback(outputs.close, is_hurried)
        changes = Changes()
        if rig.control:
            parser = ControlParser(cast.vocabulary, [settings.name for settings in rig.inputs])
            changes = port = ControlPort(rig.control, parser, outputs.say)
            stack.callback(port.close)
            outputs.say(f"taking OSC control at {port.endpoint}")
        beat_factor = rig.engine.beat_factor if rig.engine.beats else None
        asked = rig.wait, rig.engine.hits, rig.band_values, beat_factor
        show = Show(cast, rig.inputs, changes, outputs.say, notices, *asked)
        for output in rig.open_outputs(show):
            outputs.add(output)
        if manager:
            outputs.add(manager)

        recorder = stack.enter_context(recording(rig, cast, songs, outputs.say, is_hurried))
        heard, block_s = rig.heard(cast), rig.block_ms / 1000
        runner = Runner(open_feed, bundle, heard, outputs, changes, songs, recorder, block_s)
        with signals.calling(runner.stop):
            runner.run(wait=rig.wait)
    return int(outputs.has_failed or bool(recorder and recorder.has_failed))


def _open_source(rig: Rig, stack: ExitStack) -> Callable[[], Feed]:
    path, span = rig.source.input, rig.source.span
    if path == STDIN:
        raw = _raw_format(rig.source)
        return lambda: ReaderFeed(span.of(open_stdin(raw, is_live=True)))
    if path is not None:

        def open_file() -> AudioReader:
            return span.of(open_audio(path, is_live=True))

        return lambda: PacedFeed(Looped(open_file) if rig.source.loop else open_file())
    highest = max((c for settings in rig.inputs for c in settings.channels), default=None)
    source = DeviceSource(rig.source.device, highest, loopback=rig.source.loopback)
    return stack.enter_context(closing(source)).open


def _raw_format(source: Source) -> RawFormat | None:
    if source.rate_hz is None:
        if source.encoding or source.channels:
            raise UsageError("raw audio needs its --rate too")
        return None
    return RawFormat(source.rate_hz, source.channels or 1, source.encoding or "s16le")
