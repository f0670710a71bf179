"""`timbrel listen`"""

from dataclasses import replace
from typing import Annotated

import typer

from timbrel.dsp.pcm import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ
from timbrel.system.addresses import parse_endpoint
from timbrel_tools import options
from timbrel_tools.rig import flags
from timbrel_tools.rig.config import read_config
from timbrel_tools.rig.run import run_rig
from timbrel_tools.rig.table import given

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
_Control = Annotated[
    str | None,
    typer.Option(metavar="[HOST:]PORT", help="Take changes of settings over OSC on this port."),
]
_Quiet = Annotated[
    bool | None, typer.Option("--quiet/--no-quiet", help="Show no meters and no lines.")
]


def listen(
    device: options.Device = None,
    path: _Input = None,
    rate: _Rate = None,
    encoding: _Encoding = None,
    channels: _ChannelCount = None,
    use_channels: options.Channels = None,
    split: options.Split = None,
    wait: _Wait = None,
    model: options.ModelOverConfig = None,
    instruments: options.Instruments = None,
    sensitivity: options.Sensitivity = None,
    horizon: options.Horizon = None,
    fusion: options.Fusion = None,
    osc: options.Osc = None,
    midi: options.Midi = None,
    midi_mode: options.MidiMode = None,
    jsonl: options.Jsonl = None,
    quiet: _Quiet = None,
    web: options.Web = None,
    control: _Control = None,
    config: options.Config = None,
) -> None:
    """Listen live, and show or send who is playing."""
    rig = read_config(config)
    rig = flags.with_source(rig, device, path, rate_hz=rate, encoding=encoding, channels=channels)
    rig = flags.with_inputs(
        rig,
        use_channels,
        split,
        instruments=instruments,
        sensitivity=sensitivity,
        horizon_s=horizon,
        fusion=fusion,
    )
    rig = flags.with_destinations(rig, osc, midi, midi_mode, web)
    port = None if control is None else parse_endpoint(control, to_bind=True)
    rig = replace(rig, **given(wait=wait, model=model, jsonl=jsonl, quiet=quiet, control=port))
    raise typer.Exit(run_rig(rig))
