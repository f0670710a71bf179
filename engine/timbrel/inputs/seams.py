"""Where one file ends and the next begins, in files that were joined end to end.

Decoders stop at the first end that a header states. Only headers are read here.
"""

import re
from collections.abc import Iterator
from mmap import mmap
from typing import Literal

_BEGINNING = re.compile(
    rb"RIFF....WAVE|FORM....AIF|fLaC[\0\x80]\0\0\x22|OggS\0\x02|ID3[\2-\4]\0.[\0-\x7f]{4}"
    rb"|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]",
    re.DOTALL,
)
_ID3 = re.compile(rb"ID3[\2-\4]\0(.)([\0-\x7f]{4})", re.DOTALL)
_LENGTH_FRAME = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb].{4}\0{7,32}(Xing|Info)", re.DOTALL)
_CHUNK = re.compile(rb"(ID3|TAG)|[\w ]{4}")
_TAIL_BYTES = 4096
"""Less than this after the audio is a tag or padding."""
_LENGTH_FRAME_BYTES = 42


def parts(data: mmap) -> Iterator[tuple[int, int]]:
    """The first byte of each file, and one past its last."""
    start = 0
    while (end := _next_file(data, start)) is not None:
        yield start, end
        start = end
    yield start, len(data)


def outruns_its_header(wav: mmap) -> bool:
    """Whether audio goes on past the stated length, as when a recorder dies or passes 4 GiB."""
    place = 12
    while place + 8 <= len(wav):
        kind, size = wav[place : place + 4], _number(wav, place + 4, "little")
        place += 8 + size + size % 2
        if kind == b"data":
            left, chunk = len(wav) - place, _CHUNK.match(wav, place)
            is_chunk = chunk and (chunk[1] or _number(wav, place + 4, "little") <= left)
            return left > _TAIL_BYTES and not is_chunk
    return False


def _next_file(data: mmap, start: int) -> int | None:
    start = _after_tags(data, start)
    mark = data[start : start + 4]
    if mark in (b"RIFF", b"FORM"):
        end = start + 8 + _number(data, start + 4, "little" if mark == b"RIFF" else "big")
        # Raw samples can look like an MP3 frame.
        places = (p for p in (end, end + 1) if _BEGINNING.match(data, p) and data[p] != 0xFF)
        end = next(places, len(data))
    elif mark == b"OggS":
        end = _next_link(data, start)
    elif mark == b"fLaC":
        end = _search(data, start + 4, b"fLaC", _BEGINNING)
    elif _BEGINNING.match(data, start):
        end = _next_mp3(data, start)
    else:
        return None
    return end if len(data) - _after_tags(data, end) > _TAIL_BYTES // 4 else None


def _next_link(data: mmap, place: int) -> int:
    """A page that begins a stream, after one that does not."""
    is_under_way, last_page = False, place
    while data[place : place + 4] == b"OggS" and place + 27 <= len(data):
        if data[place + 5] & 2 and is_under_way:
            return place
        is_under_way, last_page = not data[place + 5] & 2, place
        table = data[place + 27 : place + 27 + data[place + 26]]
        place += 27 + len(table) + sum(table)
    # A link that was cut short ends in the middle of a page.
    return _search(data, last_page + 1, b"OggS\0\x02", _BEGINNING)


def _next_mp3(data: mmap, start: int) -> int:
    stated_end = len(data)
    if (frame := _LENGTH_FRAME.match(data, start)) and _number(data, frame.end(), "big") & 3 == 3:
        stated_end = _after_tags(data, start + _number(data, frame.end() + 8, "big"))
        if abs(len(data) - stated_end) < _TAIL_BYTES // 4:
            return len(data)
    after = start + _LENGTH_FRAME_BYTES
    ends = [_search(data, after, b"ID3", _ID3)]
    for word in (b"Xing", b"Info"):
        ends.append(_search(data, after, word, _LENGTH_FRAME, _LENGTH_FRAME_BYTES, min(ends)))
    is_followed = after < stated_end < min(ends) - _TAIL_BYTES
    return stated_end if is_followed and data[stated_end] else min(ends)


def _after_tags(data: mmap, place: int) -> int:
    while True:
        if tag := _ID3.match(data, place):
            size = sum(byte << 7 * order for order, byte in enumerate(tag[2][::-1]))
            place += 10 + size + 10 * bool(tag[1][0] & 0x10)
        elif data[place : place + 8] == b"APETAGEX":
            place += 32 + _number(data, place + 12, "little")
        elif data[place : place + 3] == b"TAG":
            place += 128
        else:
            return place


def _search(
    data: mmap, place: int, word: bytes, whole: re.Pattern[bytes], reach: int = 0, end: int = -1
) -> int:
    """Where `whole` next begins, which has `word` within `reach`. Else the end."""
    end, first = len(data) if end < 0 else end, place
    while (place := data.find(word, place, end)) >= 0:
        found = whole.search(data, max(first, place - reach), place + 16)
        if found and found.start() <= place:
            return found.start()
        place += 1
    return end


def _number(data: mmap, place: int, order: Literal["little", "big"]) -> int:
    return int.from_bytes(data[place : place + 4], order)
