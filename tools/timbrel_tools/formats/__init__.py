"""What `timbrel analyze` can write."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO

from timbrel_tools.analysis import Analysis
from timbrel_tools.formats import midi, mpeg7, text
from timbrel_tools.formats.manner import Manner


@dataclass(frozen=True, slots=True)
class Format:
    suffix: str
    write: Callable[[Analysis, BinaryIO, Manner], None]
    """Reads one analysis to its end."""
    holds_many: bool = False
    is_text: bool = True
    header: bytes = b""
    needs_pitch: bool = False


FORMATS = {
    "summary": Format(".txt", text.write_summary, holds_many=True),
    "jsonl": Format(".jsonl", text.write_jsonl, holds_many=True),
    "csv": Format(".csv", text.write_csv, holds_many=True, header=text.CSV_HEADER),
    "audacity": Format(".txt", text.write_labels),
    "midi": Format(".mid", midi.write_midi, is_text=False),
    "mpeg7": Format(".xml", mpeg7.write_mpeg7, needs_pitch=True),
}
