"""Laying the command line over a config. A flag that was not given is None."""

import re
from dataclasses import replace
from typing import Any

from timbrel.inputs.devices.device import parse_channels
from timbrel.live.settings import InputSettings
from timbrel.outputs.dmx.streams import ARTNET_PORT, SACN_PORT, ArtnetTarget, SacnTarget
from timbrel.outputs.midi.routes import MidiTarget
from timbrel.outputs.osc.routes import OscTarget
from timbrel.settings.schema import given
from timbrel.system.addresses import parse_endpoint, parse_host
from timbrel_models.errors import UsageError
from timbrel_tools.listen.rig.settings import Rig, Source


def with_source(
    rig: Rig, device: str | None, path: str | None, loopback: bool | None = None, **manner: Any
) -> Rig:
    """A device or an input on the command line puts the config's aside."""
    is_same = device is None and path in (None, rig.source.input)
    is_same &= loopback in (None, rig.source.loopback)
    if loopback is None and path is None:
        loopback = rig.source.loopback  # else an output's name would open that card's microphone
    source = rig.source if is_same else Source(device, path, loopback=bool(loopback))
    return replace(rig, source=replace(source, **given(**manner)))


def with_inputs(rig: Rig, use_channels: str | None, splits: list[str] | None, **engine: Any) -> Rig:
    """The engine's settings apply to every input, except for a lineup that a --split names."""
    shared = rig.engine.overridden(**engine)
    if use_channels is None and not splits:
        kept = tuple(replace(s, engine=s.engine.overridden(**engine)) for s in rig.splits)
        return replace(rig, engine=shared, splits=kept)
    known = {split.name: split for split in rig.splits}
    chosen = []
    for text in splits or ():
        name, channels, lineup = _parse_split(text)
        split = known.get(name, InputSettings(name, engine=shared))
        own = split.engine.overridden(**engine).overridden(instruments=lineup)
        chosen.append(replace(split, channels=channels, engine=own))
    whole = () if use_channels is None else parse_channels(use_channels)
    return replace(rig, engine=shared, use_channels=whole, splits=tuple(chosen))


def with_destinations(
    rig: Rig,
    osc: list[str] | None,
    midi: list[str] | None,
    midi_mode: str | None,
    web: str | None = None,
    midi_cc: str | None = None,
    velocity: str | None = None,
    midi_clock: bool | None = None,
) -> Rig:
    """These replace the config's, but one that the config also names keeps its mapping."""
    osc_targets, midi_targets = rig.osc, rig.midi
    if osc:
        at = {target.to: target for target in rig.osc}
        osc_targets = tuple(at.get(to, OscTarget(to)) for to in map(parse_endpoint, osc))
    if midi:
        on = {target.port: target for target in rig.midi}
        midi_targets = tuple(on.get(port, MidiTarget(port)) for port in midi)
    manner = given(mode=midi_mode, cc=midi_cc, velocity=velocity, clock=midi_clock)
    if manner and not midi_targets:
        flag = key if (key := next(iter(manner))) == "velocity" else f"midi-{key}"
        raise UsageError(f"--{flag} needs a port; add --midi PORT")
    midi_targets = tuple(replace(target, **manner) for target in midi_targets)
    monitor = rig.web if web is None else parse_endpoint(web, to_bind=True)
    return replace(rig, osc=osc_targets, midi=midi_targets, web=monitor)


def with_lights(rig: Rig, sacn: list[str] | None, artnet: list[str] | None) -> Rig:
    """As `with_destinations`."""
    known = {(type(target), target.to): target for target in rig.dmx_targets}
    chosen: dict[str, Any] = {}
    for key, hosts, kind, port in (
        ("sacn", sacn, SacnTarget, SACN_PORT),
        ("artnet", artnet, ArtnetTarget, ARTNET_PORT),
    ):
        if places := dict.fromkeys(parse_host(host, port) for host in hosts or ()):
            chosen[key] = tuple(known.get((kind, to), kind(to)) for to in places)
    return replace(rig, **chosen)


def beat_flags(
    beats: bool | None, tempo: str | None, factor: float | None, offset_s: float | None = None
) -> dict[str, Any]:
    """As the engine's settings. Any word on the beat asks for beats."""
    bounds = tempo and re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*[-,:\u2013]\s*(\d+(?:\.\d+)?)\s*", tempo)
    if tempo is not None and not bounds:
        raise UsageError(f"--tempo is a range of bpm, as in 70-140, not '{tempo:.40}'")
    tempo_range = (float(bounds[1]), float(bounds[2])) if bounds else None
    asked = given(tempo_range=tempo_range, beat_factor=factor, beat_offset_s=offset_s)
    return asked | given(beats=True if asked and beats is None else beats)


def _parse_split(text: str) -> tuple[str, tuple[int, ...], str | None]:
    name, has_name, rest = text.partition("=")
    channels, has_lineup, lineup = rest.partition(":")
    if not has_name:
        raise UsageError(f"a split is NAME=CHANNELS[:LINEUP], as in horns=3,4:sax, not '{text}'")
    return name, parse_channels(channels), lineup if has_lineup else None
