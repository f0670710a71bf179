"""What a user gets: whole runs at the pace of the clock, beside an earlier commit and YAMNet."""

import statistics
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import soundfile

from benchmarks.everything import beats_and_lights
from benchmarks.harness import RATE_HZ, Rows, Setup, listening
from benchmarks.jack_rig import DEVICE, Player, jack_server
from benchmarks.osc_log import OscLog
from benchmarks.ratios import unpacked
from benchmarks.turns import demo_turn
from timbrel_tools.bench import yamnet

PERIOD = 1024
_SETTLING_S, _TURN_S, _TURNS = 3, 12, 7


def live(setup: Setup) -> Rows:
    """All the runs take turns, so that each meets the same machine."""
    audio, earlier = demo_turn(), {"PYTHONPATH": unpacked(setup)}
    soundfile.write(path := setup.scratch / "turn.wav", audio, RATE_HZ)

    def cost(*flags: object, **environment: str) -> float:
        player = Player(audio[None], PERIOD).playing() if "--device" in flags else nullcontext()
        with listening(setup, *flags, "--osc", log.port, **environment) as run, player:
            time.sleep(_SETTLING_S)
            began_s = run.cpu_s()
            time.sleep(_TURN_S)
            return (run.cpu_s() - began_s) / _TURN_S

    with jack_server(period=PERIOD), OscLog() as log, beats_and_lights(setup) as lights:
        jack, file = (*DEVICE, "--use-channels", 1), ("--input", path, "--loop")
        sides: dict[str, Callable[[], float]] = {
            "from JACK": partial(cost, *jack),
            "earlier from JACK": partial(cost, *jack, **earlier),
            "from JACK, `--block 40`": partial(cost, *jack, "--block", 40),
            "from JACK, with beats, pieces, lead and DMX": partial(cost, *jack, *lights),
            "from a file": partial(cost, *file),
            "earlier from a file": partial(cost, *file, **earlier),
            "from a file, `--block 40`": partial(cost, *file, "--block", 40),
        }
        if setup.yamnet:
            heard = demo_turn(yamnet.RATE_HZ)[: _TURN_S * yamnet.RATE_HZ]
            sides["YAMNet, ten times a second"] = partial(
                yamnet.Yamnet(setup.yamnet).cost, heard, True
            )
        turns = [
            {name: side() for name, side in sides.items()}
            for _ in range(1 if setup.is_quick else _TURNS)
        ]

    def words(name: str) -> str:
        own = f"{1000 * statistics.median(turn[name] for turn in turns):.0f} ms"
        if (other := f"earlier {name.partition(',')[0]}") not in sides:
            return own
        ratios = [turn[name] / turn[other] for turn in turns]
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        return f"{own}; {statistics.median(ratios):.2f} ({spread}) times the baseline"

    return {name: words(name) for name in sides if not name.startswith("earlier")}
