import errno
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from peers import wait_for

from timbrel import Onset, Start, Stop
from timbrel.outputs import fanout
from timbrel.outputs.backlog import Backlog
from timbrel.outputs.interface import Notice, Output, Report

HIT = Report("", (), [Onset(0, 0, 1)])


class Probe(Output):
    def __init__(self, on_message=lambda: None):
        self.messages, self._on_message = [], on_message

    def send(self, message):
        self._on_message()
        self.messages.append(message)


def serving(*outputs):
    served = fanout.Fanout()
    for output in outputs:
        served.add(output)
    return served


@pytest.mark.parametrize("is_record", [False, True])
def test_a_stuck_output_holds_up_nobody(monkeypatch, is_record):
    monkeypatch.setattr(fanout, "_GRACE_S", 0.2)
    release, healthy, notices = threading.Event(), Probe(), Probe()
    stuck = Probe(release.wait)
    stuck.is_record = is_record
    outputs = serving(stuck, healthy)
    outputs.add(notices, notices_only=True)
    for _ in range(100):
        outputs.publish(HIT)
    wait_for(lambda: len(healthy.messages) == 100)
    outputs.close()
    assert outputs.has_failed == is_record
    release.set()
    assert "is stuck" in wait_for(lambda: notices.messages)[0].text


def test_an_output_that_cannot_block_is_served_at_once_and_closed_at_the_end():
    threads = []
    quick = Probe(lambda: threads.append(threading.current_thread()))
    quick.may_block, quick.close = False, lambda: quick.messages.append("closed")
    outputs = serving(quick)
    outputs.say("a notice, from any thread")
    outputs.publish(HIT)
    outputs.close()
    assert quick.messages == [HIT, "closed"]
    assert threads == [threading.current_thread()]


@pytest.mark.parametrize("may_block", [True, False])
@pytest.mark.parametrize(("code", "is_failure"), [(errno.EPIPE, False), (errno.ENOSPC, True)])
def test_a_failed_output_is_reported_and_the_rest_go_on(code, is_failure, may_block):
    def fail():
        raise OSError(code, "the cause")

    failing, healthy = Probe(fail), Probe()
    failing.may_block = may_block
    outputs = serving(failing, healthy)
    outputs.publish(HIT)
    wait_for(lambda: any(isinstance(m, Notice) and "the cause" in m.text for m in healthy.messages))
    outputs.publish(HIT)
    outputs.close()
    assert healthy.messages.count(HIT) == 2
    assert (outputs.has_failed, outputs.is_deserted) == (is_failure, False)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from(["a", "b", "c", "hit", "take"]), max_size=60))
def test_a_full_backlog_stays_bounded_and_leaves_nothing_hanging(steps):
    backlog, playing, heard, sent = Backlog(limit=3), set(), [], 0
    for step in steps:
        if step == "take":
            heard += backlog.take().events if backlog._messages else []
            continue
        playing ^= {step} - {"hit"}
        kind = Start if step in playing else Stop
        backlog.put(HIT if step == "hit" else Report("", (), [kind(0, step, 1, 0)]))
        sent += 1
        assert len(backlog._messages) <= 3 + 3
    backlog.put(Report("", (), [Stop(0, name, 1, 0) for name in playing], is_last=True))
    backlog.close()
    heard += [event for report in iter(backlog.take, None) for event in report.events]
    for name in "abc":
        own = [event.type for event in heard if getattr(event, "instrument", None) == name]
        assert own == ["start", "stop"] * (len(own) // 2)
    assert len(heard) + backlog.dropped_events == sent + len(playing)
