"""How evenly beats and MIDI clock come out, from a groove that is played into a JACK server."""

import time
from typing import Any

import numpy as np

from benchmarks.harness import RATE_HZ, NotRunError, Rows, Setup, listening
from benchmarks.jack_rig import DEVICE, PERIOD, Player, jack_server
from benchmarks.osc_log import OscLog
from timbrel.outputs.midi.clock import TICKS_PER_BEAT
from timbrel_tools.bench.probe import load_loop
from timbrel_tools.demo import PIECE

_FROM_S, _TO_S, _BEAT_S = 8, 16, 0.5
"""Here the demo's band plays four bars, with a beat on each half second."""
_SETTLING_S = 10
_CLOCK = b"\xf8"


def clock(setup: Setup) -> Rows:
    """A JACK client notes the frame at which each tick arrives."""
    import jack

    loop = load_loop(PIECE, RATE_HZ)[_FROM_S * RATE_HZ : _TO_S * RATE_HZ]
    player, ticks_s, seconds = Player(loop[None]), [], 30 if setup.is_quick else 130
    with jack_server(), OscLog("/timbrel/beat") as log:
        client = jack.Client("sequencer", no_start_server=True)
        entry = client.midi_inports.register("in")

        @client.set_process_callback  # type: ignore[untyped-decorator]
        def note_ticks(_frames: Any) -> None:
            for offset, data in entry.incoming_midi_events():
                if bytes(data) == _CLOCK:
                    ticks_s.append((len(player.periods_s) * PERIOD + offset) / RATE_HZ)

        flags = "--use-channels", 1, "--osc", log.port, "--midi", "sequencer", "--midi-clock"
        backend = "mido.backends.rtmidi/UNIX_JACK"
        with client, listening(setup, *DEVICE, *flags, MIDO_BACKEND=backend), player.playing():
            time.sleep(seconds)
    gaps_ms = 1000 * np.diff([tick_s for tick_s in ticks_s if tick_s > _SETTLING_S])
    if len(gaps_ms) < 4 * TICKS_PER_BEAT:
        raise NotRunError("no clock came; is the machine busy?")
    beats_ms = np.convolve(gaps_ms, np.ones(TICKS_PER_BEAT), "valid")
    true = np.arange(_SETTLING_S * RATE_HZ, (len(player.periods_s) - 1) * PERIOD, _BEAT_S * RATE_HZ)
    true_s = np.array([player.sounded_s(int(sample)) for sample in true])
    late_s = np.array([at_s for at_s, _ in log.heard["/timbrel/beat"]]) - true_s[:-1, None]
    late_ms = 1000 * late_s[np.arange(len(late_s)), abs(late_s).argmin(axis=1)]
    low, middle, high = np.percentile(late_ms, [5, 50, 95])
    return {
        "MIDI clock through JACK": f"ticks {gaps_ms.mean():.2f} ms apart, with a deviation of "
        f"{gaps_ms.std():.1f} ms; over a beat, {beats_ms.std():.1f} ms",
        "the band's beat to `/timbrel/beat`": f"median {middle:+.0f} ms; "
        f"nine in ten from {low:+.0f} to {high:+.0f} ms",
    }
