"""From a run's reports to a frame for each universe."""

from collections.abc import Callable, Sequence

import numpy as np

from timbrel.arrays import Doubles
from timbrel.jit import kernel
from timbrel.outputs.dmx.fixtures import UNIVERSE_CHANNELS, Fixture, Lights
from timbrel.outputs.dmx.flashes import FlashBudget, FlashLimiter
from timbrel.outputs.dmx.looks import NOTES, Look, NotesLook, Palette, rule_of
from timbrel.outputs.dmx.wiring import to_channels
from timbrel.outputs.followers import Followers
from timbrel.outputs.interface import Lineups, Report
from timbrel.outputs.meanings import VALUES
from timbrel.outputs.shaping import Shape, Shaper
from timbrel.outputs.state import InputState
from timbrel_models.groups import Vocabulary

Frames = dict[int, bytes]
"""By universe, counted from 1."""

_BETWEEN = Shape(attack_s=2.0, decay_s=0.4)


class FixturePainter:
    def __init__(
        self,
        fixtures: Sequence[Fixture],
        lights: Lights,
        lineups: Lineups,
        palette: Palette,
        clock: Callable[[], float],
    ) -> None:
        self._fixtures, self._lights, self._clock = fixtures, lights, clock
        self.universes = sorted({fixture.universe for fixture in fixtures})
        rules, budget = [*map(rule_of, fixtures)], FlashBudget(lights.flashes)
        # All that flash on a hit share one budget, and a hit that is over it is left out whole.
        self._followers = Followers(rules, lineups, lambda: budget.admits(clock()))
        self._limiters = [
            None if VALUES[rule.value].kind == "trigger" else FlashLimiter(lights.flashes)
            for rule in rules
        ]
        self._looks = [(NotesLook if f.follows == NOTES else Look)(f, palette) for f in fixtures]
        self._states = {name: InputState(own) for name, own in {"": (), **lineups}.items()}
        self._between, self._time_s = Shaper(_BETWEEN, is_trigger=False), 0.0
        for number, fixture in enumerate(fixtures):  # compiles the kernels before the audio flows
            to_channels(fixture, light := self._light(number), _brightness(light))

    def follow(self, report: Report) -> None:
        """Take the news of one input."""
        self._followers.follow(report)
        self._states[report.input].apply(report)
        is_playing = self._followers.is_music or self._states[""].latest("piece")
        self._time_s = report.time_s
        self._between.take(not is_playing, True, report.time_s)

    def frames(self, master: float) -> Frames:
        """The master dims the light, and leaves fixed channels as they are."""
        frames = {universe: bytearray(UNIVERSE_CHANNELS) for universe in self.universes}
        for number, fixture in enumerate(self._fixtures):
            light, limiter, gain = self._light(number), self._limiters[number], master
            if limiter and (brightness := master * _brightness(light)) > 0:
                gain *= limiter.limited(brightness, self._clock()) / brightness
            elif limiter:
                limiter.limited(0, self._clock())
            own = slice(fixture.address - 1, fixture.last_address)
            frames[fixture.universe][own] = to_channels(fixture, light, gain)
        return {universe: bytes(frame) for universe, frame in frames.items()}

    def _light(self, number: int) -> Doubles:
        fixture, look = self._fixtures[number], self._looks[number]
        if isinstance(look, NotesLook):
            states = (own for name, own in self._states.items() if fixture.input in (None, name))
            notes = {note for state in states for note in state.notes}
            light = look.light(notes, self._followers.is_music, self._time_s)
        else:
            light = look.light(self._followers.amounts(number))
        is_for_the_gaps = fixture.follows in ("speech", "applause")
        usual = self._lights.between if self._limiters[number] and not is_for_the_gaps else None
        if (between := fixture.between or usual) and self._between.amount:
            light += self._between.amount * (np.array(between) - light)
        return light


@kernel
def _brightness(light: Doubles) -> float:
    """The mean over the pixels of each one's brightest colour."""
    total = 0.0
    for pixel in range(len(light)):
        total += max(light[pixel, 0], light[pixel, 1], light[pixel, 2])
    return total / len(light)


class LevelPainter:
    """Without fixtures, channel n is the level of the model's nth label, for a desk to use."""

    universes = (1,)

    def __init__(self, vocabulary: Vocabulary, lineups: Lineups) -> None:
        self._labels, self._groups = vocabulary.labels[:UNIVERSE_CHANNELS], vocabulary.groups
        self._states = {name: InputState(own) for name, own in {"": (), **lineups}.items()}

    def follow(self, report: Report) -> None:
        """Take the news of one input."""
        self._states[report.input].apply(report)

    def frames(self, master: float) -> Frames:
        """A group's level goes to each of its members."""
        levels = dict.fromkeys(self._labels, 0.0)
        for state in self._states.values():
            for name, level in state.levels.items():
                for label in self._groups.get(name, (name,)):
                    if label in levels and (label == name or label not in state.levels):
                        levels[label] = max(levels[label], level)
        frame = bytes(round(255 * master * level) for level in levels.values())
        return {1: frame.ljust(UNIVERSE_CHANNELS, b"\0")}
