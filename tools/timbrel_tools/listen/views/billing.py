"""The piece, the lead and the beat in words, as the terminal and the monitor show them."""

from typing import NamedTuple

from timbrel.events import SILENT_BEATS
from timbrel.outputs.state import InputState
from timbrel_tools.cli.messages import without_controls

RECORDING = {"on": "recording", "waiting": "records the next piece", "failed": "NOT RECORDING"}


class Billing(NamedTuple):
    """Each is empty if there is nothing to say."""

    piece: str
    song: str
    lead: str


def count_of(band: InputState, time_s: float) -> str:
    """The tempo, and the place in the bar."""
    if not (beat := band.beat) or (time_s - beat.at) * beat.bpm > 60 * SILENT_BEATS:
        return "no beat"
    return f"{beat.bpm:3.0f} bpm  {'#' * (beat.position or 0):.<4}"


def billing_of(band: InputState) -> Billing:
    """From the state of the input that reports on the whole band."""
    hearing, piece, cue, lead = map(band.latest, ("hearing", "piece", "cue", "lead"))
    kind = hearing.kind if hearing and hearing.kind != "other" else ""
    song = ""
    if cue:
        song = f"{cue.title} ({cue.song} of {cue.songs})" if cue.song else "an extra song"
        song = song if piece else f"next: {song}" if cue.song else "the set list has ended"
    leader = f"lead: {lead.instrument}".replace("_", " ") if lead and lead.instrument else ""
    return Billing(
        f"piece {piece.number}" if piece else kind, without_controls(song), without_controls(leader)
    )
