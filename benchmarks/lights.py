"""How soon a kick reaches a lamp's channel, through a JACK server."""

import socket
import time
from contextlib import suppress

import numpy as np

from benchmarks.harness import RATE_HZ, NotRunError, Rows, Setup, listening
from benchmarks.jack_rig import DEVICE, PERIOD, Player, jack_server
from timbrel_tools.bench.probe import load_loop
from timbrel_tools.demo import PIECE

_FROM_S, _TO_S = 8, 16
"""Here the demo's kick plays on each whole second, under the band."""
_SLIP_S = 0.013
"""Each turn comes this much later, so that the kicks fall all over the model's frames."""
_LATEST_S = 0.2
_FIRST_CHANNEL_AT = 126
_LINEUP = 'instruments = ["piano", "double_bass", "drums", "trumpet"]'
SHOW = """fixture = [
    { address = 1, type = "dimmer", follows = "kick" },
    { address = 2, follows = "piano" },
    { address = 5, follows = "lead" },
    { address = 8, follows = "notes", type = "strip", pixels = 60 },
]"""


def kicks(setup: Setup) -> Rows:
    """The other fixtures keep frames flowing, so a kick has to wait for its turn."""
    turn = load_loop(PIECE, RATE_HZ)[_FROM_S * RATE_HZ : round((_TO_S + _SLIP_S) * RATE_HZ)]
    turns = 2 if setup.is_quick else 10
    player, rises_s, last = Player(np.tile(turn, turns + 1)[None]), [], 0
    (config := setup.scratch / "lights.toml").write_text(f"version = 1\n{_LINEUP}\n{SHOW}")
    with jack_server(), socket.socket(type=socket.SOCK_DGRAM) as node:
        node.bind(("127.0.0.1", 0))
        node.settimeout(1)
        flags = (
            "--use-channels",
            1,
            "--config",
            config,
            "--sacn",
            f"127.0.0.1:{node.getsockname()[1]}",
        )
        with listening(setup, *DEVICE, *flags), player.playing():
            while len(player.periods_s) * PERIOD < turns * len(turn):
                with suppress(TimeoutError):
                    level = node.recv(1024)[_FIRST_CHANNEL_AT]
                    rises_s += [time.perf_counter()] * (level > last)
                    last = level
    starts = [n * len(turn) + s * RATE_HZ for n in range(turns) for s in range(_TO_S - _FROM_S)]
    after_s = np.array(rises_s) - np.array([*map(player.sounded_s, starts)])[:, None]
    delays_s = np.where(after_s > 0, after_s, np.inf).min(axis=1, initial=np.inf)
    if not len(delays_s := delays_s[delays_s < _LATEST_S]):
        raise NotRunError("no kick came in time; is the machine busy?")
    median, high = 1000 * np.percentile(delays_s, [50, 95])
    times = f"median {median:.0f} ms, 95th percentile {high:.0f} ms"
    heard = f"{len(delays_s)} of {len(starts)} kicks heard"
    return {"JACK input to a kick's DMX packet": f"{times}; {heard}"}
