"""MP3, AAC, AC-3 and such streams, which are frames with no container and so with no times.

A decoder skips a damaged spot, and all that follows comes early. Here the spot is measured, so
that silent frames can take its place. AC-3 and DTS have no such frames, and are left to `survey`.
"""

import re
from mmap import mmap

from timbrel.inputs.files.frame_headers import SYNC, frame_at, silenced
from timbrel.inputs.files.part import Part, Patch
from timbrel.inputs.files.tags import after_tags

_LENGTH_FRAME = re.compile(rb".{6}\0{7,32}(?:Xing|Info)...(.)(.{4})(.{4})", re.DOTALL)
_FRAMES_IN_A_ROW = 4
"""Fewer may be chance."""
_LONGEST_FRAME_BYTES = 2048
_SURE_BYTES = 8192
"""No container's packets of such frames are this long."""


def begins_at(data: mmap, place: int, must_be_sure: bool = False) -> bool:
    """Whether such a stream does. Amid other data, only a long run of frames is sure."""
    return _is_run(data, place, _SURE_BYTES * must_be_sure)


def part_at(data: mmap, start: int) -> Part | None:
    """The stream from `start`, up to the next file or change of format. None if it is none."""
    body = after_tags(data, start)
    place = _next_run(data, body, body + _LONGEST_FRAME_BYTES)
    if not (first := frame_at(data, place)) or not _is_run(
        data, place, _SURE_BYTES * (place > body)
    ):
        return None
    if start or place > body:  # to leave out an earlier file's tags, or a part of a frame
        start = place
    stated_frames, stated_bytes = _stated_length(data, place)
    begin, end, frames, spots = place, place, 0, list[tuple[int, int, int, bytes]]()
    while True:
        while (frame := frame_at(data, place)) and frame.kind == first.kind:
            if frames and (place - begin == stated_bytes or _LENGTH_FRAME.match(data, place)):
                break
            last, place, frames = place, place + frame.size, frames + 1
        end = min(place, len(data))
        if (frame and _is_run(data, place)) or after_tags(data, place) > place:
            break
        place = _next_run(data, last + 1, len(data))
        if not (frame := frame_at(data, place)):
            break
        if frame.kind != first.kind or _LENGTH_FRAME.match(data, place):
            end = place
            break
        frames -= 1  # the damage began inside the last one
        spots.append((last, place, frames, data[place : place + frame.size]))
    spoilt_bytes = sum(after - before for before, after, *_ in spots)
    frame_bytes = (end - begin - spoilt_bytes) / frames
    if spots and end - begin == stated_bytes and stated_frames >= frames:
        frame_bytes = spoilt_bytes / (stated_frames + 1 - frames)  # exact at a varying bit rate too
    patches, added = [], 0
    for before, after, earlier, sound in spots:
        count = max(1, round((after - before) / frame_bytes))
        times_s = (earlier + added) * first.length_s, count * first.length_s
        if silent := silenced(sound):
            patches.append(Patch(before, after, silent, count, *times_s))
        added += count
    return Part(start, end, tuple(patches), is_bare=True, is_length_stated=stated_frames > 0)


def _stated_length(data: mmap, place: int) -> tuple[int, int]:
    """The frames after this one and the bytes from it, if it says so; else zeros."""
    found = _LENGTH_FRAME.match(data, place)
    if found and found[1][0] & 3 == 3:
        return int.from_bytes(found[2]), int.from_bytes(found[3])
    return 0, 0


def _next_run(data: mmap, place: int, end: int) -> int:
    places = (found.start() for found in SYNC.finditer(data, place, end))
    return next((place for place in places if _is_run(data, place)), len(data))


def _is_run(data: mmap, start: int, least_bytes: int = 0) -> bool:
    first, place, frames = frame_at(data, start), start, 0
    while first and (frame := frame_at(data, place)) and frame.kind == first.kind:
        place, frames = place + frame.size, frames + 1
        if frames >= _FRAMES_IN_A_ROW and place >= min(start + least_bytes, len(data)):
            return True
    return False
