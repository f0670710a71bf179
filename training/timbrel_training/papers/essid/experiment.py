"""Essid's Tables 2 and 3: the lineup at each level of the taxonomy, and the number of sources."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from timbrel.arrays import Floats
from timbrel.recognisers.essid.contests import Contests
from timbrel.recognisers.essid.settings import Settings
from timbrel.recognisers.essid.tree import Election, Lineup, Node, read_taxonomy
from timbrel.recognisers.features.catalogue import expand
from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel.settings.ranges import frames_in
from timbrel.settings.schema import read_table
from timbrel_models.bundle import Bundle
from timbrel_training.datasets.clips import Clip, Source
from timbrel_training.datasets.extraction import Example, FrameFeatures
from timbrel_training.datasets.recordings import Recording
from timbrel_training.evaluation.listening import Decision
from timbrel_training.evaluation.report import Report
from timbrel_training.fitting.job import Job
from timbrel_training.fitting.trainer import fit
from timbrel_training.papers.essid.fitting import fit_examples
from timbrel_training.papers.essid.jazz import jazz
from timbrel_training.papers.lab import Lab, Table
from timbrel_training.recipes import load_recipe

_WINDOWS_S = (2, 4)
_TEST_SCENES = 15
_SHORT_NAMES = {
    "double_bass": "Bs",
    "drums": "Dr",
    "piano": "Pn",
    "saxophone": "Sa",
    "trumpet": "Tr",
}
_STEM_LABELS = {"double_bass|electric_bass": "double_bass"}
_PLAYING_DB = -15


class Verdict(NamedTuple):
    truth: Lineup
    said: Lineup
    said_within: Lineup
    """What was said when the top level was given."""
    group: str


def run(lab: Lab) -> Iterator[Table]:
    """Fit the paper's taxonomy, and test it on new scenes and on real stems."""
    recipe = load_recipe("jazz-ensemble-paper")

    def job(scenes: int, seed: int, held_out: bool = False) -> Job:
        render = replace(recipe.render, scenes=lab.scaled(scenes))
        return Job(replace(recipe, seed=seed, render=render), lab.bank(held_out), lab.workers)

    model = fit(job(recipe.render.scenes, lab.seed))
    settings = read_table(Settings, model.settings)
    root = read_taxonomy(settings.taxonomy)
    settings = replace(settings, features=expand(recipe.fitter()[1].features, settings.front_end))
    extractor = FrameFeatures(settings.front_end, settings.features)
    tests = {
        "same libraries": job(_TEST_SCENES, lab.seed + 1).ensembles(root.lineups, jazz),
        "origins held out": job(_TEST_SCENES, lab.seed + 1, True).ensembles(root.lineups, jazz),
        "real": real_bands(lab.recordings("validation", "piece"), root),
    }
    examples = {name: lab.workers.extract(extractor, sources) for name, sources in tests.items()}
    heard = {name: hear(model, own, settings.features) for name, own in examples.items()}
    columns = {
        f"{name}, {window_s} s": verdicts
        for name, each in heard.items()
        for window_s, verdicts in zip(_WINDOWS_S, each, strict=True)
    }

    def refitted(training: Sequence[Example], test: Sequence[Example]) -> list[Verdict]:
        insider = fit_examples(settings, training, lab.seed, lab.workers)
        return hear(insider, test, settings.features)[0]

    if examples["real"]:
        columns["refitted, cut in time"] = refitted(*_two_thirds(examples["real"], settings))
        columns["refitted, a piece left out"] = [
            verdict
            for training, test in _by_piece(examples["real"])
            for verdict in refitted(training, test)
        ]
    yield _lineup_table(root, columns)
    yield _count_table(root, columns)
    sizes = [len(model.arrays[f"pair{n}.columns"]) for n in range(len(root.contests))]
    summary = (str(min(sizes)), f"{np.mean(sizes):.1f}", str(max(sizes)))
    yield Table("Features selected for a pair", ("fewest", "mean", "most"), [summary])


def _two_thirds(examples: Sequence[Example], settings: Settings) -> list[list[Example]]:
    """Every recording's start for training and its end for testing: one performance in both."""
    span = frames_in(min(_WINDOWS_S), settings.front_end.hop_s)
    sides: list[list[Example]] = [[], []]
    for example in examples:
        cut = span * round(2 / 3 * len(example.arrays["values"]) / span)
        for side, part in zip(sides, (slice(cut), slice(cut, None)), strict=True):
            side.append(replace(example, arrays={k: v[part] for k, v in example.arrays.items()}))
    return sides


def _by_piece(examples: Sequence[Example]) -> Iterator[tuple[list[Example], list[Example]]]:
    """Each piece against the rest, if the rest have sound of every lineup."""
    for piece in dict.fromkeys(example.group for example in examples):
        rest = [example for example in examples if example.group != piece]
        heard = {example.labels for example in rest if example.arrays["sounding"].any()}
        if heard == {example.labels for example in examples}:
            yield rest, [example for example in examples if example.group == piece]


def hear(model: Bundle, examples: Sequence[Example], names: Sequence[str]) -> list[list[Verdict]]:
    """For each length of window, a verdict on every window that is at least half sound."""
    settings = read_table(Settings, model.settings)
    root = read_taxonomy(settings.taxonomy)
    contests = Contests(model.arrays, len(root.contests), len(settings.features))
    whole = Election(root, root.lineups)
    within = {one: Election(root, top.lineups) for top in root.children for one in top.lineups}
    verdicts: list[list[Verdict]] = [[] for _ in _WINDOWS_S]
    columns = [names.index(name) for name in settings.features]
    for example in examples:
        wins = contests.first_wins(example.arrays["values"][:, columns], whole.contests)
        lower = within[example.labels]
        for own, window_s in zip(verdicts, _WINDOWS_S, strict=True):
            size = frames_in(window_s, settings.front_end.hop_s)
            for end in range(size, len(wins) + 1, size):
                rows = wins[end - size : end][example.arrays["sounding"][end - size : end]]
                if 2 * len(rows) >= size:
                    shares = rows.mean(axis=0, dtype=np.float64)
                    said = whole.count(shares)[0], lower.count(shares[lower.contests])[0]
                    own.append(Verdict(example.labels, *said, example.group))
    return verdicts


@dataclass(frozen=True)
class _Band:
    """Stems of one performance at equal levels, cut down to the spans in which all of them play."""

    stems: tuple[Recording, ...]
    lineup: Lineup

    @property
    def group(self) -> str:
        return self.stems[0].group

    @property
    def key(self) -> str:
        return f"band {[stem.key for stem in self.stems]}"

    def clip(self) -> Clip:
        tracks, span = [stem.clip().at(RATE_HZ) for stem in self.stems], max(_WINDOWS_S) * RATE_HZ
        count = min(map(len, tracks)) // span
        spans: Floats = np.array([track[: count * span].reshape(count, span) for track in tracks])
        powers = np.square(spans).reshape(len(tracks), count, max(_WINDOWS_S), RATE_HZ).mean(axis=3)
        usual = np.percentile(powers, 75, axis=(1, 2), keepdims=True) + 1e-12
        all_play = (powers > usual * 10 ** (_PLAYING_DB / 10)).all(axis=(0, 2))
        audio = (0.03 * spans / np.sqrt(usual)).sum(axis=0)[all_play]
        return Clip(audio.ravel().astype(np.float32), RATE_HZ, self.lineup)


def real_bands(recordings: Sequence[Recording], root: Node) -> list[Source]:
    """Every lineup that can be mixed from each multitrack that holds none but these players."""
    pieces: dict[str, dict[str, Recording]] = defaultdict(dict)
    for stem in recordings:
        if stem.columns.get("task") == "stem":
            pieces[stem.group][_STEM_LABELS.get(stem.labels[0], stem.labels[0])] = stem
    return [
        _Band(tuple(stems[name] for name in lineup), lineup)
        for stems in pieces.values()
        for lineup in root.lineups
        if set(lineup) <= set(stems) <= set(root.instruments)
    ]


def _name(node: Node) -> str:
    """The paper's: BsDrSa, or BsDrM for the group in which M is any wind instrument."""
    shared = [name for name in node.instruments if all(name in one for one in node.lineups)]
    return "".join(_SHORT_NAMES[name] for name in shared) + "M" * bool(node.children)


def _rate(decisions: Sequence[Decision], truth: str) -> str:
    hits = [decision.said == truth for decision in decisions if decision.truth == truth]
    return f"{100 * np.mean(hits):.0f}" if hits else "-"


def _mean(decisions: Sequence[Decision]) -> str:
    return str(Report.of(decisions).mean) if decisions else "-"


def _lineup_table(root: Node, columns: dict[str, list[Verdict]]) -> Table:
    top = {one: _name(node) for node in root.children for one in node.lineups}
    leaf = {one: _name(Node((one,))) for one in root.lineups}
    tops, leaves, withins = (
        [
            [Decision(names[v.truth], names[getattr(v, key)], v.group) for v in c]
            for c in columns.values()
        ]
        for names, key in ((top, "said"), (leaf, "said"), (leaf, "said_within"))
    )
    rows = [(name, *(_rate(c, name) for c in tops)) for name in map(_name, root.children)]
    for name in (leaf[one] for one in root.lineups if leaf[one] != top[one]):
        pairs = zip(leaves, withins, strict=True)
        rows.append((name, *(f"{_rate(a, name)} ({_rate(b, name)})" for a, b in pairs)))
    rows += [("mean, top level", *map(_mean, tops)), ("mean, all lineups", *map(_mean, leaves))]
    return Table("Lineups (and within their group)", ("lineup", *columns), rows)


def _count_table(root: Node, columns: dict[str, list[Verdict]]) -> Table:
    counts = [
        [Decision(str(len(v.truth)), str(len(v.said)), v.group) for v in column]
        for column in columns.values()
    ]
    sizes = sorted({str(len(lineup)) for lineup in root.lineups})
    rows = [(size, *(_rate(column, size) for column in counts)) for size in sizes]
    return Table("Number of sources", ("sources", *columns), [*rows, ("mean", *map(_mean, counts))])
