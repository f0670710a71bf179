"""Where one file ends and the next begins, in files that were joined end to end.

Decoders stop at the first end that a header states. Where the headers do not say
where a file ends, the next is looked for after its last packet.
"""

import re
from collections.abc import Iterator
from mmap import mmap
from pathlib import Path

from timbrel.inputs.files import bare_frames
from timbrel.inputs.files.ffmpeg import survey
from timbrel.inputs.files.frame_headers import SYNC
from timbrel.inputs.files.part import Part
from timbrel.inputs.files.tags import after_tags, before_last_tag

_OPENINGS = {
    # The bytes to search for, how far into a file they lie, and all that a file begins with.
    (b"WAVE", 8): rb"(?:RIF[FX]|RF64|BW64)....WAVE",
    (b"AVI LIST", 8): rb"RIFF....AVI LIST",
    (b"FORM", 0): rb"FORM....AIF[FC]",
    (b"riff", 0): rb"riff\x2e\x91\xcf\x11",
    (b"caff", 0): rb"caff\0\x01\0\0desc",
    (b".snd", 0): rb"\.snd\0\0",
    (b"fLaC", 0): rb"fLaC[\0\x80]\0\0\x22",
    (b"OggS\0\2", 0): rb"OggS\0\x02",
    (b"ftyp", 4): rb"\0\0\0.ftyp[\w ]{4}",
    (b"\x1aE\xdf\xa3", 0): rb"\x1aE\xdf\xa3.{1,8}\x42[\x82\x86]",
    (b"FLV\1", 0): rb"FLV\x01[\1\4\5]\0\0\0\x09",
    (b"0&\xb2u", 0): rb"0&\xb2u\x8ef\xcf\x11",
}
_PATTERNS = {key: re.compile(pattern, re.DOTALL) for key, pattern in _OPENINGS.items()}
_PLAIN_SAMPLES = re.compile(rb".{8}WAVE|FORM|riff|caff|\.snd", re.DOTALL)
_MATROSKA_SEGMENT = re.compile(rb"\x1aE\xdf\xa3.{1,64}?\x18S\x80g\x01(.{7})", re.DOTALL)
_TRANSPORT_PACKET_BYTES = 188
_TRANSPORT_STREAM = re.compile(rb"(?:G.{187}){5}", re.DOTALL)
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_ANY_BEGINNING = re.compile(
    b"|".join((*_OPENINGS.values(), _TRANSPORT_STREAM.pattern, SYNC.pattern, b"ID3")), re.DOTALL
)
_LEAST_PART_BYTES = 1024
_LONGEST_PAGE_BYTES = 2**17
_LONGEST_ENDING_BYTES = 2**22
"""What may follow a file's last packet, such as its index and tags."""
_PADDING = re.compile(rb"\0*")


def parts(data: mmap, path: Path) -> Iterator[Part]:
    """Those of the file at `path`, which holds the `data`, in order. There is at least one."""
    start = 0
    while True:
        body = after_tags(data, start)
        if _is_opening(data, body):
            part = Part(start, _end(data, body) or _unstated_end(data, body, path))
        elif _TRANSPORT_STREAM.match(data, body):
            end = _transport_end(data, body)
            part = Part(start, end if _is_followed(data, end) else len(data))
        else:
            part = bare_frames.part_at(data, start) or Part(start, _unstated_end(data, body, path))
        rest = after_tags(data, part.end)
        if len(data) - rest <= _LEAST_PART_BYTES or _PADDING.fullmatch(data, rest):
            yield part._replace(end=_last_end(data, part))
            return
        yield part
        start = part.end


def _last_end(data: mmap, part: Part) -> int:
    """Decoders take a tag for damage, unless it is the usual one after bare frames."""
    if not part.is_bare:
        return len(data) if part.end < len(data) else before_last_tag(data)
    return len(data) if part.end == before_last_tag(data) else part.end


def _is_opening(data: mmap, place: int) -> bool:
    return any(pattern.match(data, place) for pattern in _PATTERNS.values())


def _is_followed(data: mmap, end: int, must_be_sure: bool = False) -> bool:
    """Whether another file or stream begins there."""
    body = after_tags(data, end)
    is_stream = _TRANSPORT_STREAM.match(data, body) or bare_frames.begins_at(
        data, body, must_be_sure
    )
    return bool(is_stream) or _is_opening(data, body)


def _transport_end(data: mmap, start: int) -> int:
    """Where its packets stop following one another."""
    step = _TRANSPORT_PACKET_BYTES * 2**16
    for first in range(start, len(data), step):
        marks = data[first : first + step : _TRANSPORT_PACKET_BYTES]
        if rest := marks.lstrip(b"G"):
            return first + _TRANSPORT_PACKET_BYTES * (len(marks) - len(rest))
    return len(data)


def _end(data: mmap, start: int) -> int | None:
    """As stated, if any file begins there; or else where the next of the same kind begins."""
    stated = _stated_end(data, start)
    for end in (stated, stated + 1):
        if stated > start and (after_tags(data, end) == len(data) or _is_followed(data, end)):
            return end
    (word, offset), pattern = next(pair for pair in _PATTERNS.items() if pair[1].match(data, start))
    place = start + offset
    if word.startswith(b"OggS"):  # each of its tracks begins with such a page
        place = max(place, data.find(b"OggS\0\0", place))
    while (place := data.find(word, place + 1)) >= 0:
        if pattern.match(data, place - offset):
            return place - offset
    return None


def _unstated_end(data: mmap, start: int, path: Path) -> int:
    """Where another file begins after the last packet; or else the end of the data."""
    if _PLAIN_SAMPLES.match(data, start):  # its header is stale, and any bytes may be its sound
        return len(data)
    if (place := _page_near_the_end(data, start)) < 0:
        place, end = survey.last_packet(path, start) or (len(data), len(data))
        if end < len(data):  # else it may have swallowed what follows it
            rest, place = after_tags(data, end), end
            if data[rest : rest + 4] == data[start : start + 4]:
                return rest
    place = max(place, start + _LEAST_PART_BYTES)  # a header may quote that of the file's source
    for found in _ANY_BEGINNING.finditer(data, place, place + _LONGEST_ENDING_BYTES):
        is_amid_packets = _TRANSPORT_STREAM.match(data, found.start() - _TRANSPORT_PACKET_BYTES)
        if not is_amid_packets and _is_followed(data, found.start(), must_be_sure=True):
            return found.start()
    return len(data)


def _page_near_the_end(data: mmap, start: int) -> int:
    """Its place or -1. It spares the usual Ogg and FLAC files a survey."""
    if data[start : start + 4] == b"fLaC":
        start, is_last = start + 4, False
        while not is_last and len(block := data[start : start + 4]) == 4:
            start, is_last = start + 4 + int.from_bytes(block[1:]), block[0] > 127
    elif data[start : start + 4] != b"OggS":
        return -1
    first, mark = data[start : start + 4], data[start : start + 3]
    place = len(data)
    while (place := data.rfind(mark, max(start, len(data) - _LONGEST_PAGE_BYTES), place)) >= 0:
        # A FLAC frame's coding of its channels, in the upper half of this byte, may vary.
        if (int.from_bytes(data[place : place + 4]) ^ int.from_bytes(first)) & 15 == 0:
            break
    return place


def _stated_end(data: mmap, start: int) -> int:
    """`start` if there is none. It spares a search through the usual large files."""
    head = data[start : start + 28]
    if head.startswith((b"RIFF", b"RF64", b"BW64")):
        return start + 8 + int.from_bytes(head[20:] if b"ds64" in head else head[4:8], "little")
    if head.startswith((b"FORM", b"RIFX")):
        return start + 8 + int.from_bytes(head[4:8])
    if head.startswith(b".snd"):
        return start + int.from_bytes(head[4:8]) + int.from_bytes(head[8:12])
    if head.startswith(b"riff"):
        return start + int.from_bytes(head[16:24], "little")
    if segment := _MATROSKA_SEGMENT.match(data, start):
        return segment.end() + int.from_bytes(segment[1])
    if (
        head.startswith(b"0&\xb2u")
        and (place := data.find(_ASF_PROPERTIES, start, start + 2**16)) > 0
    ):
        return start + int.from_bytes(data[place + 40 : place + 48], "little")
    if head.startswith(b"caff"):
        end = start + 8
        while (chunk := data[end : end + 12])[:4].isalpha() and chunk[4:7] == bytes(3):
            end += 12 + int.from_bytes(chunk[4:])
        return end
    if head.startswith(b"FLV"):
        end = start + 13
        while (tag := data[end : end + 11]) and tag[0] in (8, 9, 18) and tag[8:] == bytes(3):
            end += 15 + int.from_bytes(tag[1:4])
        return end
    end = start
    while head[4:8] == b"ftyp" and (box := data[end : end + 16])[4:8].isalpha():
        size = int.from_bytes(box[8:] if box.startswith(b"\0\0\0\1") else box[:4])
        if size < 8 or (end > start and _is_opening(data, end)):
            break
        end += size
    return end
