"""Which bytes of a file ffmpeg makes use of. This is the fallback for what headers do not say.

Unused bytes amid a stream are a bad spot, and unused bytes after it may be another file.
"""

import shutil
import subprocess
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from timbrel.inputs.files.ffmpeg.matroska import Packet
from timbrel.system.children import APART

BY_INDEX = ("-fflags", "+sortdts")
"""An AVI's packets carry no times, so only its index can say how much a bad spot held."""

_PACKETS = ("-show_entries", "packet=codec_type,pts_time,size,pos")
_FRAMES = ("-select_streams", "a:0", "-show_entries", "frame=media_type,pts_time,pkt_size,pkt_pos")
_AVI_HEADER_BYTES = 64
_AVI_OWN_CHUNKS = (b"JUNK", b"LIST", b"RIFF", b"idx1", b"ix")
_RECENT_S = 10
"""The bytes of a bad spot are taken to hold sound at the bit rate of this long before it."""
_ROUNDING_S = 0.001


class _Used(NamedTuple):
    start: int
    end: int
    sound_s: float | None
    """When its sound begins, by ffmpeg's count. A picture has none."""


def last_packet(path: Path, start: int) -> tuple[int, int] | None:
    """The bytes of the last packet of the file that begins at `start`, if ffprobe can tell."""
    packets = _listed(f"subfile,,start,{start},end,0,,:file:{path}", _PACKETS)
    return max(((start + used.start, start + used.end) for used in packets), default=None)


def clocked_by_bytes(
    packets: Iterator[Packet], path: Path, is_avi: bool
) -> Generator[Packet, None, None]:
    """For a file with no clock, where ffmpeg closes up a bad spot: the packets, later by those."""
    # A bare stream's parser passes junk on as a packet, so there only decoding shows what is used.
    with closing(_listed(f"file:{path}", _PACKETS if is_avi else _FRAMES)) as used:
        delays, delay_s = _delays(used, path if is_avi else None), 0.0
        due = next(delays, None)
        for packet in packets:
            while due and due[0] <= packet.start_s + _ROUNDING_S:
                delay_s, due = due[1], next(delays, None)
            yield packet._replace(start_s=packet.start_s + delay_s)


def _delays(used: Iterator[_Used], avi: Path | None) -> Iterator[tuple[float, float]]:
    """For each stretch of sound: its time as counted, and how much later it truly is."""
    recent: deque[tuple[int, float]] = deque()
    reached, delay_s, has_hole = 0, 0.0, False
    for start, end, sound_s in used:
        if start > reached:
            has_hole |= not (avi and _is_of_the_container(avi, reached, start))
        reached = max(reached, end)
        if sound_s is None:
            continue
        if has_hole and len(recent) > 1 and (span_bytes := recent[-1][0] - recent[0][0]) > 0:
            (_, first_s), (last, last_s) = recent[0], recent[-1]
            usual_step_s = (last_s - first_s) / (len(recent) - 1)
            if not (avi and sound_s + delay_s > last_s + 2 * usual_step_s):  # its index has told
                true_s = last_s + (start - last) * (last_s - first_s) / span_bytes
                delay_s = max(delay_s, true_s - sound_s)
        has_hole = False
        recent.append((start, sound_s + delay_s))
        while recent[0][1] < recent[-1][1] - _RECENT_S:
            recent.popleft()
        yield sound_s, delay_s


def _is_of_the_container(avi: Path, start: int, end: int) -> bool:
    if end - start <= _AVI_HEADER_BYTES:
        return True
    with avi.open("rb") as file:
        file.seek(start + start % 2)
        name = file.read(4)
    return name.startswith(_AVI_OWN_CHUNKS) or name[:2].isdigit()


def _listed(url: str, entries: tuple[str, ...]) -> Generator[_Used, None, None]:
    """In the order of reading. There are none without ffprobe, which comes with ffmpeg."""
    if not (program := shutil.which("ffprobe")):
        return
    options = "-v", "quiet", "-threads", "1", "-protocol_whitelist", "file,subfile", *BY_INDEX
    with subprocess.Popen(
        [program, *options, *entries, "-of", "compact=p=0", url],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        **APART,
    ) as process:
        assert process.stdout is not None
        try:
            yield from filter(None, map(_parsed, process.stdout))
        finally:
            process.kill()


def _parsed(line: bytes) -> _Used | None:
    fields = dict(field.partition(b"=")[::2] for field in line.replace(b"pkt_", b"").split(b"|"))
    try:
        start, is_timed_sound = int(fields[b"pos"]), b"=audio" in line and b"N/A" not in line
        sound_s = float(fields[b"pts_time"]) if is_timed_sound else None
        return _Used(start, start + int(fields[b"size"]), sound_s)
    except (KeyError, ValueError):  # a packet with no place of its own, or a line of side data
        return None
