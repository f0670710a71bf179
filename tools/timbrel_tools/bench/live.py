"""What a show costs: a whole run with OSC, at the pace of the clock."""

import socket
import time

import numpy as np

from timbrel.arrays import Floats
from timbrel.inputs.feed import PacedFeed
from timbrel.inputs.reader import GeneratedReader
from timbrel.live.runner import Runner
from timbrel.live.settings import EngineSettings, InputSettings
from timbrel.outputs.fanout import Fanout
from timbrel.outputs.osc.output import OscOutput
from timbrel.outputs.osc.routes import OscTarget, Routes
from timbrel.system.addresses import Endpoint
from timbrel_models.bundle import Bundle
from timbrel_models.groups import Vocabulary


def live_cost(
    bundle: Bundle, lineup: str | None, audio: Floats, rate_hz: int, block_s: float
) -> float:
    """Seconds of CPU, over all threads, for each second of this audio."""
    vocabulary, outputs, began_s = Vocabulary(bundle.instruments), Fanout(), []
    lineups = {"": tuple(vocabulary.seats(lineup))}

    def open_feed() -> PacedFeed:
        reader = GeneratedReader("the bench", rate_hz, 1, None, iter([audio[:, np.newaxis]]))
        return PacedFeed(reader, on_start=lambda: began_s.append(time.process_time()))

    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        target = OscTarget(Endpoint(*receiver.getsockname()))
        routes = Routes(target, vocabulary.names, lineups, {})
        outputs.add(OscOutput(target, routes, lineups, outputs.say))
        inputs = [InputSettings(engine=EngineSettings(lineup))]
        Runner(open_feed, bundle, inputs, outputs, block_s=block_s).run()
        cost = (time.process_time() - began_s[0]) * rate_hz / len(audio)
        outputs.close()
    return cost
