"""`timbrel demo`"""

from contextlib import nullcontext
from dataclasses import replace
from typing import Annotated

import soundfile
import typer

from timbrel.inputs.feed import PacedFeed, ReaderFeed
from timbrel.inputs.files.opening import open_audio
from timbrel.inputs.views import Looped
from timbrel.settings.schema import given
from timbrel_models.errors import UsageError
from timbrel_tools.cli import options
from timbrel_tools.cli.messages import say
from timbrel_tools.demo import PIECE
from timbrel_tools.demo.player import player
from timbrel_tools.listen.rig import flags
from timbrel_tools.listen.rig.config import read_config
from timbrel_tools.listen.rig.run import run_rig
from timbrel_tools.listen.rig.settings import Source


def demo(
    mute: Annotated[bool, typer.Option("--mute", help="Do not play the piece aloud.")] = False,
    fast: Annotated[bool, typer.Option("--fast", help="Run at full speed, unheard.")] = False,
    loop: options.Loop = None,
    model: options.ModelOverConfig = None,
    instruments: options.InstrumentsOverConfig = None,
    osc: options.Osc = None,
    midi: options.Midi = None,
    midi_mode: options.MidiMode = None,
    midi_cc: options.MidiCc = None,
    midi_clock: options.MidiClock = None,
    velocity: options.Velocity = None,
    hits: options.Hits = None,
    pieces: options.Pieces = None,
    lead: options.Lead = None,
    beats: options.Beats = None,
    sacn: options.Sacn = None,
    artnet: options.Artnet = None,
    config: options.Config = None,
    jsonl: options.Jsonl = None,
    web: options.Web = None,
    remote: options.Remote = None,
) -> None:
    """Listen to a short bundled piece. Needs no sound card."""
    # A stage's config may name its own input, and ask for a recording of it.
    rig = replace(read_config(config), source=Source(), use_channels=(), record=None)
    if rig.splits:
        raise UsageError("the demo has one input, so its config can have no splits")
    rig = flags.with_inputs(
        rig, None, None, instruments=instruments, hits=hits, pieces=pieces, lead=lead, beats=beats
    )
    rig = replace(
        flags.with_lights(rig, sacn, artnet), **given(model=model, jsonl=jsonl, remote=remote)
    )
    rig.say_doubts()
    rig = flags.with_destinations(rig, osc, midi, midi_mode, web, midi_cc, velocity, midi_clock)
    with soundfile.SoundFile(PIECE) as piece:
        for line in piece.comment.splitlines():
            say(line)

    with nullcontext() if mute or fast else player(bool(loop)) as start_sound:

        def open_feed() -> ReaderFeed:
            reader = Looped(lambda: open_audio(PIECE)) if loop else open_audio(PIECE)
            reader.name = "the demo"
            return (ReaderFeed if fast else PacedFeed)(reader, on_start=start_sound)

        status = run_rig(rig, open_feed)
    if rig.web and not loop:
        say("The demo has ended, and its monitor with it. Add --loop to keep it playing.")
    say("Next: timbrel listen (your microphone), or timbrel analyze FILE")
    raise typer.Exit(status)
