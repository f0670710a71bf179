"""The analysis loop, fed by scripted inputs."""

from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest
import tones

from timbrel import Engine
from timbrel.inputs.errors import DeviceError, InputError
from timbrel.inputs.feed import Chunk, Feed
from timbrel.live import runner
from timbrel.live.settings import EngineSettings, InputSettings
from timbrel.outputs.interface import Health, Report

pytestmark = pytest.mark.usefixtures("tone_engine")
UNPLUGGED = DeviceError("'mic' has stopped delivering audio")


class Script(Feed):
    """Gives its chunks and raises its errors."""

    is_device = True

    def __init__(self, *steps, rate_hz=16000, channels=1):
        super().__init__("'mic'", rate_hz, channels)
        self._steps = list(steps)

    def read(self, timeout_s):
        step = self._steps.pop(0) if self._steps else None
        if isinstance(step, Exception):
            raise step
        return step

    def _gather(self):
        pass


def tone(*names, seconds=1, rate_hz=16000, lost_s=0):
    columns = [tones.render([(name, -1, 99)], seconds, rate_hz) for name in names]
    return Chunk(np.stack(columns, axis=1), round(lost_s * rate_hz), int(lost_s > 0))


def run(*openings, inputs=None, changes=(), wait=False):
    openings, changes, messages, said = list(openings), list(changes), [], []

    def open_feed():
        if isinstance(opening := openings.pop(0), Exception):
            raise opening
        return opening

    outputs = SimpleNamespace(publish=messages.append, say=said.append, is_deserted=False)
    control = SimpleNamespace(refused_packets=0)
    control.take_changes = lambda: changes.pop(0) if changes else []
    inputs = inputs or [InputSettings()]
    runner.Runner(open_feed, tones.tone_bundle(), inputs, outputs, control).run(wait=wait)
    events = [(m.input, e) for m in messages if isinstance(m, Report) for e in m.events]
    return SimpleNamespace(
        said=said,
        health=[message for message in messages if isinstance(message, Health)],
        times=[event.time for _, event in events],
        story=[
            f"{name} {e.type} {e.instrument}".strip()
            for name, e in events
            if e.type in ("start", "stop")
        ],
    )


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    for name in ("_POLL_S", "_FIRST_RETRY_S", "_HEALTH_S"):
        monkeypatch.setattr(runner, name, 0.0)


def test_a_lost_device_ends_what_played_and_may_return_at_another_rate():
    absent = DeviceError("'mic' is not there")
    back = Script(tone("flute", rate_hz=44100), rate_hz=44100)
    result = run(Script(tone("cello"), UNPLUGGED), absent, absent, back)
    assert result.story == ["start cello", "stop cello", "start flute", "stop flute"]
    assert result.times == sorted(result.times)
    assert result.said == [
        "listening to 'mic' at 16000 Hz",
        f"{UNPLUGGED}; waiting for it",
        f"{absent}; waiting for it",
        "listening to 'mic' at 44100 Hz",
    ]
    assert [key for key, _ in groupby(h.is_connected for h in result.health)] == [True, False, True]


def test_a_device_that_is_absent_at_first_is_waited_for_only_on_request():
    with pytest.raises(DeviceError):
        run(UNPLUGGED)
    assert run(UNPLUGGED, Script(tone("cello")), wait=True).story == ["start cello", "stop cello"]
    with pytest.raises(InputError, match="several"):
        run(InputError("fits several"), wait=True)


def test_an_overflow_is_counted_and_the_clock_stays_right():
    result = run(Script(tone("cello"), tone("cello", lost_s=0.25)))
    assert result.story == ["start cello", "stop cello"]
    assert result.times[-1] == 2.25
    assert result.health[-1].dropouts == 1
    assert "drop-outs so far: 1" in result.said[-1]


def test_analysis_that_falls_behind_drops_the_old_audio():
    class Hasty(Feed):
        def start(self):
            self._run()  # all of it arrives before any is analysed

        def _gather(self):
            for name in ("cello", "cello", "cello", "flute"):
                self._ring.put(tone(name).samples.tobytes())

    result = run(Hasty("mic", 16000, 1))
    assert result.story == ["start flute", "stop flute"]
    assert (result.times[-1], result.health[-1].dropouts) == (4, 3)


def test_the_engine_is_warm_before_the_device_opens(monkeypatch):
    order, feed = [], Script()
    monkeypatch.setattr(Engine, "warm_up", lambda _: order.append("warm"))
    feed.start = lambda: order.append("open")
    run(feed)
    assert order == ["warm", "open"]


def test_a_dead_input_is_mentioned_once():
    zeros = Chunk(np.zeros((32000, 1), np.float32), 0, 0)
    assert sum("only zeros" in line for line in run(Script(zeros, zeros, zeros)).said) == 1


def test_split_inputs_are_heard_and_controlled_apart():
    inputs = [InputSettings("a", (1,)), InputSettings("b", (2, 3), EngineSettings(("flute",)))]
    band = tone("cello", "flute", "saxophone")
    changes = [[(("b", "instruments"), ("saxophone",))], [(("a", "reset"), None)]]
    result = run(Script(band, band, band, channels=3), inputs=inputs, changes=changes)
    assert [line for line in result.story if line[0] == "a"] == [
        "a start cello",
        "a stop cello",
    ] * 2
    assert [line[2:] for line in result.story if line[0] == "b"] == [
        *("start flute", "stop flute", "start saxophone", "stop saxophone")
    ]
    with pytest.raises(InputError, match="no channel 3, only 2"):
        run(Script(channels=2), inputs=inputs)
