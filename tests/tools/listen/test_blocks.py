"""`--block` trades delay for CPU, and changes no event."""

import json
import threading
import time

import numpy as np
import pytest
import soundfile

from timbrel.inputs.feed import PacedFeed
from timbrel.inputs.reader import GeneratedReader
from timbrel.inputs.ring import Blocks, Ring
from timbrel.live.runner import Runner


def test_the_events_are_the_same_in_longer_and_fewer_blocks(
    timbrel, tone_model, play, tmp_path, monkeypatch
):
    soundfile.write(tmp_path / "a.wav", play([("cello", 0.1, 0.7), ("flute", 0.5, 1)], 1.6), 48000)
    sizes, hear = [], Runner._hear
    monkeypatch.setattr(
        Runner, "_hear", lambda *own: sizes.append(len(own[1].samples)) or hear(*own)
    )
    (tmp_path / "a.toml").write_text("version = 1\nblock = 100")
    events = []
    for flags in ((), ("--block", 40), ("--config", tmp_path / "a.toml")):
        sizes.clear()
        lines = timbrel("listen", tmp_path / "a.wav", "--model", tone_model, "--jsonl", *flags).out
        events.append([*map(json.loads, lines.splitlines())])
        assert len(sizes) <= 1600 / (10, 40, 100)[len(events) - 1] + 12
    assert events[0] == events[1] == events[2] and "start" in {e["type"] for e in events[0]}


def test_a_file_is_handed_out_whole_and_never_ahead_of_the_clock():
    audio = np.arange(8000, dtype=np.float32)[:, None]
    feed = PacedFeed(GeneratedReader("a", 16000, 1, None, iter([audio])))
    began_s, blocks = time.monotonic(), []
    feed.start()
    while chunk := feed.read(0.1):
        blocks.append(chunk.samples)
        assert sum(map(len, blocks)) / 16000 <= time.monotonic() - began_s + 0.001
    assert np.array_equal(np.concatenate(blocks), audio)


def test_a_ring_wakes_its_reader_only_for_a_whole_block():
    ring, taken = Ring(100, 1), []
    ring.blocks = Blocks(40)
    reader = threading.Thread(target=lambda: taken.append(ring.take(60).data))
    reader.start()
    for _ in range(3):
        reader.join(0.02)
        ring.put(bytes(16))
    reader.join()
    assert taken == [bytes(48)]


@pytest.mark.parametrize("block_ms", [0, 101])
def test_a_block_out_of_range_is_refused(timbrel, block_ms):
    result = timbrel("listen", "a.wav", "--block", block_ms)
    assert result.status == 2 and "--block" in result.err
