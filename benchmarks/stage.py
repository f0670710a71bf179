"""`timbrel listen` on a real JACK server with its dummy driver, measured from outside."""

import statistics
import subprocess
import time

import numpy as np

from benchmarks.channels import CHANNELS, SPLITS, demo_channels
from benchmarks.everything import whole_show
from benchmarks.harness import RATE_HZ, NotRunError, Rows, Setup, listening
from benchmarks.jack_rig import DEVICE, PERIOD, Player, jack_server
from benchmarks.osc_log import OscLog
from timbrel import Engine
from timbrel.arrays import Floats, Ints
from timbrel_tools.bench.probe import load_loop
from timbrel_tools.demo import PIECE

_NOTE_GAP_S = 0.5


def launch(setup: Setup) -> Rows:
    """The first launch has an empty cache of compiled code. Memory counts every process."""
    cache = str(setup.scratch / "numba")
    times_s = []
    with jack_server(), OscLog() as log:
        for _ in range(2 if setup.is_quick else 6):
            with listening(setup, *DEVICE, "--osc", log.port, NUMBA_CACHE_DIR=cache) as run:
                times_s.append(run.start_up_s)
        with whole_show(setup, *DEVICE) as run:
            with Player(load_loop(PIECE, RATE_HZ)[None]).playing():
                time.sleep(2 if setup.is_quick else 10)
            (main_mb, *others_mb), own_mb = run.memory_mb(), run.own_memory_mb()
    return {
        "launch to listening": f"{statistics.median(times_s[1:]):.2f} s",
        "first launch": f"{times_s[0]:.1f} s",
        "resident memory, with everything on": f"{main_mb:.0f} MB, "
        f"and {sum(others_mb):.0f} MB in the capture process; "
        f"all but {own_mb:.0f} MB of the two is library code",
    }


def onsets(setup: Setup) -> Rows:
    """Plucked notes at random pitches, and at random places within the server's period."""
    count, gap = 10 if setup.is_quick else 80, round(_NOTE_GAP_S * RATE_HZ)
    chance = np.random.default_rng(0)
    starts = gap * np.arange(2, count + 2) + chance.integers(gap // 10, size=count)
    audio = chance.normal(0, 1e-4, gap * (count + 4)).astype(np.float32)
    for start in starts:
        note = _pluck(110 * 2 ** chance.uniform(0, 3))
        audio[start : start + len(note)] += note
    player, address = Player(audio[None]), "/timbrel/onset"
    with (
        jack_server(),
        OscLog(address) as log,
        listening(setup, *DEVICE, "--use-channels", 1, "--osc", log.port),
        player.playing(),
    ):
        while len(player.periods_s) * PERIOD < len(audio) - gap:
            time.sleep(0.2)
    arrivals_s = np.array([at_s for at_s, _ in log.heard[address]])
    delays_ms = []
    for start in starts:
        sounded_s = player.sounded_s(start)
        after_s = arrivals_s[arrivals_s > sounded_s] - sounded_s
        if after_s.min(initial=np.inf) < _NOTE_GAP_S / 2:
            delays_ms.append(1000 * after_s.min())
    if not delays_ms:
        raise NotRunError(f"none of {len(arrivals_s)} onsets came in time; is the machine busy?")
    median, high = np.percentile(delays_ms, [50, 95])
    return {
        "JACK input to OSC onset": f"median {median:.0f} ms, 95th percentile {high:.0f} ms; "
        f"{len(delays_ms)} of {count} notes heard, and {_heard_by_engine(setup, audio, starts)} "
        "by the engine alone"
    }


def channels(setup: Setup) -> Rows:
    """Each channel has an engine of its own. As a control, a client that does nothing is fed."""
    seconds = 15 if setup.is_quick else 600
    audio, rows = demo_channels(), {}
    for name, flags in (("default", ()), ("synchronous", ("--sync",))):
        with jack_server(*flags):
            idle_xruns = _xruns_of_idle_client(audio, seconds)
            heard = _eight_splits(setup, audio, seconds)
        rows[f"{CHANNELS} channels, {name} server"] = f"{heard}, and {idle_xruns} without timbrel"
    return rows


def _eight_splits(setup: Setup, audio: Floats, seconds: int) -> str:
    player, address = Player(audio), "/timbrel/status/dropouts"
    with (
        OscLog(address) as log,
        listening(setup, *DEVICE, *SPLITS, "--osc", log.port) as run,
        player.playing(),
    ):
        began_s = run.cpu_s()
        time.sleep(seconds)
        load = (run.cpu_s() - began_s) / seconds
        return (
            f"{log.heard[address][-1][1]} drop-outs in {seconds / 60:g} min, at {load:.0%} of one "
            f"core; {player.xruns} xruns"
        )


def _xruns_of_idle_client(audio: Floats, seconds: int) -> int:
    """JACK's own example client, which is compiled and only copies."""
    player = Player(audio[:2])
    with subprocess.Popen(["jack_thru"], stdout=subprocess.DEVNULL) as client:
        try:
            time.sleep(1)
            with player.playing("jack_thru"):
                time.sleep(seconds)
                return player.xruns
        finally:
            client.terminate()


def _heard_by_engine(setup: Setup, audio: Floats, starts: Ints) -> int:
    """With no server between, which tells the detector from the transport."""
    events = Engine(RATE_HZ, setup.model).process(audio)
    onsets_s = np.array([event.time for event in events if event.type == "onset"])
    delays_s = onsets_s - starts[:, None] / RATE_HZ
    return int(((delays_s > 0) & (delays_s < _NOTE_GAP_S / 2)).any(axis=1).sum())


def _pluck(hertz: float) -> Floats:
    time_s = np.arange(RATE_HZ * 2 // 5) / RATE_HZ
    partials = sum(np.sin(2 * np.pi * n * hertz * time_s) / n for n in range(1, 9))
    note: Floats = (0.2 * partials * np.exp(-time_s / 0.05)).astype(np.float32)
    return note
