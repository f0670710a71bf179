"""What the header of one MP3, MP2, AAC, AC-3 or DTS frame says of its size and length."""

import re
from functools import lru_cache
from mmap import mmap
from typing import NamedTuple

SYNC = re.compile(rb"\xff[\xe2-\xe5\xf0-\xf5\xf8-\xfd]|\x0bw|\x7f\xfe\x80\x01")

_HEAD_BYTES = 9
_KBPS = {
    "layer 2": (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    "layer 3": (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    "low rates": (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_AAC_RATES_HZ = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
_AC3_KBPS = (*_KBPS["layer 3"], 384, 448, 512, 576, 640)
_AC3_RATES_HZ = (48000, 44100, 32000)
_DTS_RATES_HZ = {3: 32000, 8: 44100, 13: 48000}


class Frame(NamedTuple):
    size: int
    length_s: float
    kind: tuple[int, ...]
    """What stays the same throughout a stream."""


def frame_at(data: mmap, place: int) -> Frame | None:
    """None unless a frame begins there."""
    if len(head := data[place : place + _HEAD_BYTES]) < _HEAD_BYTES:
        return None
    if head[0] == 0xFF:
        is_aac = head[1] & 0xF6 == 0xF0
        return _aac_frame(head) if is_aac else _mpeg_frame(head[1], head[2], head[3] >> 6 == 3)
    if head.startswith(b"\x0bw"):
        return _ac3_frame(head)
    return _dts_frame(head) if head.startswith(b"\x7f\xfe\x80\x01") else None


def silenced(frame: bytes) -> bytes | None:
    """A frame like this one, with no checksum and no content. AC-3 and DTS refuse such frames."""
    if frame[0] != 0xFF:
        return None
    header = bytearray(frame[: 4 if frame[1] & 6 else 7])
    header[1] |= 1
    return bytes(header).ljust(len(frame), b"\0")


def _aac_frame(head: bytes) -> Frame | None:
    size, rate = int.from_bytes(head[3:6]) >> 5 & 0x1FFF, head[2] >> 2 & 15
    if size < 8 or rate >= len(_AAC_RATES_HZ):
        return None
    return Frame(size, 1024 / _AAC_RATES_HZ[rate], (head[1], head[2], head[3] >> 6))


def _ac3_frame(head: bytes) -> Frame | None:
    rate, speed, version = head[4] >> 6, head[4] & 63, head[5] >> 3
    if rate >= len(_AC3_RATES_HZ):
        return None
    rate_hz = _AC3_RATES_HZ[rate]
    if version == 16:  # E-AC-3, where the frames of further channels are of another kind
        words, samples = (int.from_bytes(head[2:4]) & 0x7FF) + 1, (256, 512, 768, 1536)[speed >> 4]
        return Frame(2 * words, samples / rate_hz, (version, rate_hz, samples, head[2] >> 3))
    if version > 8 or speed // 2 >= len(_AC3_KBPS):
        return None
    words = 96000 * _AC3_KBPS[speed // 2] // rate_hz + (speed & 1) * (rate_hz == 44100)
    return Frame(2 * words, 1536 / rate_hz, (8, rate_hz))


def _dts_frame(head: bytes) -> Frame | None:
    bits = int.from_bytes(head[4:])
    if not (rate_hz := _DTS_RATES_HZ.get(bits >> 2 & 15)):
        return None
    size, samples = (bits >> 12 & 0x3FFF) + 1, 32 * ((bits >> 26 & 127) + 1)
    return Frame(size, samples / rate_hz, (rate_hz, samples))


@lru_cache(maxsize=1024)
def _mpeg_frame(second: int, third: int, is_mono: bool) -> Frame | None:
    version, layer, speed, rate = second >> 3 & 3, 4 - (second >> 1 & 3), third >> 4, third >> 2 & 3
    if second < 0xE0 or version == 1 or layer not in (2, 3) or speed in (0, 15) or rate == 3:
        return None
    rate_hz = (44100, 48000, 32000)[rate] // {3: 1, 2: 2, 0: 4}[version]
    samples = 1152 if version == 3 or layer == 2 else 576
    kbps = _KBPS[f"layer {layer}" if version == 3 else "low rates"][speed - 1]
    size = samples * 125 * kbps // rate_hz + (third >> 1 & 1)
    return Frame(size, samples / rate_hz, (layer, rate_hz, is_mono))
