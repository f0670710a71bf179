"""`timbrel learn`"""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from itertools import cycle
from typing import Annotated

import typer

from timbrel.outputs.midi_port import MidiPort
from timbrel.outputs.midi_routes import MidiRoute, midi_routes
from timbrel.outputs.osc_routes import INPUT_VALUES, INSTRUMENT_VALUES, Route
from timbrel.outputs.osc_socket import OscSocket, osc_message
from timbrel_models.bundle import load_bundle
from timbrel_models.errors import UsageError
from timbrel_models.vocabulary import resolve_instrument
from timbrel_tools import options
from timbrel_tools.messages import say
from timbrel_tools.rig import flags
from timbrel_tools.rig.config import read_config
from timbrel_tools.rig.settings import Rig
from timbrel_tools.rig.signals import StopSignals

_STEPS_PER_S = 10
_SWEEP = [1 - abs(step / 10 - 1) for step in range(20)]
_BLINK = [1.0] * 5 + [0.0] * 5

_Sender = Callable[[float], None]


def learn(
    what: Annotated[str, typer.Argument(help="An instrument; or onset, count or level.")],
    value: Annotated[str | None, typer.Argument(help="The instrument's score, or active.")] = None,
    of: Annotated[
        str | None, typer.Option(metavar="NAME", help="The split input that is meant. [the first]")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, metavar="N", help="How long. [until Ctrl-C]")
    ] = None,
    osc: options.Osc = None,
    midi: options.Midi = None,
    split: options.Split = None,
    model: options.ModelOverConfig = None,
    instruments: options.Instruments = None,
    config: options.Config = None,
) -> None:
    """Move one OSC address, CC or note, for a learn mode."""
    rig = flags.with_inputs(read_config(config), None, split, instruments=instruments)
    labels = load_bundle(model or rig.model).instruments
    rig = flags.with_destinations(rig, osc, midi, None).resolved(labels)
    if of is not None:
        rig.check_input(of)
    if value is None and what in INPUT_VALUES:
        value, instrument = what, None
    elif value in (None, *INSTRUMENT_VALUES):
        value, instrument = value or "score", resolve_instrument(what, labels)
    else:
        raise UsageError(f"an instrument has {' and '.join(INSTRUMENT_VALUES)}, but no '{value}'")

    with StopSignals() as signals, ExitStack() as stack:
        senders = _open_senders(rig, labels, of or rig.inputs[0].name, value, instrument, stack)
        if not senders:
            raise UsageError("nothing carries that value; name a receiver with --osc or --midi")
        for step, level in enumerate(cycle(_BLINK if value in ("active", "count") else _SWEEP)):
            if signals.count or (seconds is not None and step >= seconds * _STEPS_PER_S):
                break
            for send in senders:
                send(level)
            time.sleep(1 / _STEPS_PER_S)
        for send in senders:
            send(0)


def _open_senders(
    rig: Rig,
    labels: tuple[str, ...],
    input_name: str,
    value: str,
    instrument: str | None,
    stack: ExitStack,
) -> list[_Sender]:
    senders = []
    for osc in rig.osc:
        for route in rig.routes(osc, labels).of(input_name, value, instrument)[:1]:
            senders.append(_osc_sender(stack.enter_context(closing(OscSocket(osc.to, say))), route))
            say(f"moving {route.address} at {osc.to}")
    for midi in rig.midi:
        if instrument is not None and midi.mode == "gates":
            where = midi_routes(midi, labels, rig.lineups(labels))[input_name, instrument]
            port = stack.enter_context(closing(MidiPort(midi.port)))
            senders.append(_midi_sender(port, where, is_gate=value == "active"))
            moved = f"note {where.note}" if value == "active" else f"CC {where.cc}"
            say(f"moving {moved} on channel {where.channel + 1} of '{port.name}'")
    return senders


def _osc_sender(socket: OscSocket, route: Route) -> _Sender:
    return lambda level: socket.send([osc_message(route.address, route.scaled(level))])


def _midi_sender(port: MidiPort, route: MidiRoute, is_gate: bool) -> _Sender:
    sent = 0

    def send(level: float) -> None:
        nonlocal sent
        if (value := round(127 * level)) == sent:
            return
        sent = value
        if is_gate:
            kind = "note_on" if value else "note_off"
            port.send(kind, channel=route.channel, note=route.note, velocity=value)
        else:
            port.send("control_change", channel=route.channel, control=route.cc, value=value)

    return send
