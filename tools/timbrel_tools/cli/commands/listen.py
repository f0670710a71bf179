"""`timbrel listen`"""

from dataclasses import replace
from typing import Annotated

import typer

from timbrel.dsp.pcm import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ
from timbrel.settings.schema import given
from timbrel.system.addresses import parse_endpoint
from timbrel_models.errors import UsageError
from timbrel_tools.cli import options
from timbrel_tools.cli.span import Span
from timbrel_tools.listen.rig import flags
from timbrel_tools.listen.rig.config import read_config
from timbrel_tools.listen.rig.run import run_rig
from timbrel_tools.listen.rig.settings import MAX_BLOCK_MS

_Input = Annotated[
    str | None,
    typer.Option("--input", metavar="FILE", help="A file, paced as if live; or - for stdin."),
]
_Rate = Annotated[
    int | None,
    typer.Option(metavar="HZ", min=MIN_RATE_HZ, max=MAX_RATE_HZ, help="Of raw audio on stdin."),
]
_Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="Of raw audio, as ffmpeg names it. [s16le]")
]
_ChannelCount = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=MAX_CHANNELS, help="Of raw audio. [1]")
]
_Wait = Annotated[
    bool | None,
    typer.Option("--wait/--no-wait", help="Wait for a device or MIDI port that is not there yet."),
]
_Block = Annotated[
    int | None,
    typer.Option(
        metavar="MS", min=1, max=MAX_BLOCK_MS, help="Longer blocks save CPU, and add delay. [10]"
    ),
]
_Control = Annotated[
    str | None,
    typer.Option(metavar="[HOST:]PORT", help="Take changes of settings over OSC on this port."),
]
_Attack = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="How fast the levels rise. [0.01]")
]
_Release = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="How fast the levels fall. [0.15]")
]
_BeatOffset = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Send beats this early, for a slow rig.")
]
_Quiet = Annotated[
    bool | None, typer.Option("--quiet/--no-quiet", help="Show no meters and no lines.")
]
_Record = Annotated[
    str | None,
    typer.Option(metavar="FOLDER", help="Keep each night's audio, events and report there."),
]
_File = Annotated[str | None, typer.Argument(metavar="[FILE]", help="The same as --input FILE.")]
_Loopback = Annotated[
    bool | None,
    typer.Option("--loopback/--no-loopback", help="Hear what the computer plays, on --device."),
]


def listen(
    file: _File = None,
    device: options.Device = None,
    loopback: _Loopback = None,
    path: _Input = None,
    rate: _Rate = None,
    encoding: _Encoding = None,
    channels: _ChannelCount = None,
    start: options.Start = None,
    duration: options.Duration = None,
    loop: options.Loop = None,
    use_channels: options.Channels = None,
    split: options.Split = None,
    wait: _Wait = None,
    block: _Block = None,
    model: options.ModelOverConfig = None,
    instruments: options.InstrumentsOverConfig = None,
    sensitivity: options.Sensitivity = None,
    horizon: options.Horizon = None,
    fusion: options.Fusion = None,
    tuning: options.Tuning = None,
    attack: _Attack = None,
    release: _Release = None,
    hits: options.Hits = None,
    pieces: options.Pieces = None,
    lead: options.Lead = None,
    beats: options.Beats = None,
    tempo: options.Tempo = None,
    beat_factor: options.BeatFactor = None,
    beat_offset: _BeatOffset = None,
    setlist: options.SetList = None,
    record: _Record = None,
    osc: options.Osc = None,
    midi: options.Midi = None,
    midi_mode: options.MidiMode = None,
    midi_cc: options.MidiCc = None,
    midi_clock: options.MidiClock = None,
    velocity: options.Velocity = None,
    sacn: options.Sacn = None,
    artnet: options.Artnet = None,
    jsonl: options.Jsonl = None,
    quiet: _Quiet = None,
    web: options.Web = None,
    remote: options.Remote = None,
    control: _Control = None,
    config: options.Config = None,
) -> None:
    """Listen live, and show or send who is playing."""
    if file is not None and path is not None:
        raise UsageError(f"give one input, not both '{file}' and '{path}'")
    rig = flags.with_source(
        read_config(config),
        device,
        path if file is None else file,
        loopback,
        rate_hz=rate,
        encoding=encoding,
        channels=channels,
        loop=loop,
        span=Span.parse(start, duration),
    )
    rig = flags.with_inputs(
        rig,
        use_channels,
        split,
        instruments=instruments,
        sensitivity=sensitivity,
        horizon_s=horizon,
        fusion=fusion,
        tuning_hz=tuning,
        attack_s=attack,
        release_s=release,
        hits=hits,
        pieces=pieces,
        lead=lead,
        **flags.beat_flags(beats, tempo, beat_factor, beat_offset),
    )
    rig = flags.with_destinations(rig, osc, midi, midi_mode, web, midi_cc, velocity, midi_clock)
    rig = flags.with_lights(rig, sacn, artnet)
    port = None if control is None else parse_endpoint(control, to_bind=True)
    rest = given(wait=wait, model=model, jsonl=jsonl, quiet=quiet, control=port, remote=remote)
    rig = replace(rig, **rest, **given(setlist=setlist, record=record, block_ms=block))
    rig.say_doubts()
    raise typer.Exit(run_rig(rig))
