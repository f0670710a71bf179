"""Searches a kernel's width on libraries that training never hears.

`python -m timbrel_training.papers.joder.search BANK` compares the candidates for `solo-svm`.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import typer
from sklearn.metrics import balanced_accuracy_score
from sklearn.svm import SVC

from timbrel.arrays import Doubles, Ints
from timbrel.recognisers.classifiers.kernels import KernelBank, Sequences
from timbrel.recognisers.joder.settings import Settings
from timbrel_training.datasets.extraction import Example, Workers
from timbrel_training.extras import as_command
from timbrel_training.fitting.job import Job
from timbrel_training.papers.joder.fitting import Piece, extractor, prepare
from timbrel_training.papers.lab import Lab, Table
from timbrel_training.recipes import load_recipe

WIDTHS = (0.25, 0.5, 1, 2, 4, 8, 16, 25, 32, 40, 49)
"""The paper's."""
_SELECTS, _COSTS = (40, 80, 120), (1, 3, 10)
_HELD_OUT_SCENES = 40


def held_out_rates(
    settings: Settings,
    training: Sequence[Example],
    held_out: Sequence[Example],
    labels: Sequence[str],
    seed: int,
    costs: Sequence[float] = (),
) -> Doubles:
    """[width, cost]: the share of single segments that a plain vote gets right, by class."""
    selection, classes = prepare(settings, training, labels, seed)
    fewer = replace(settings, max_examples=max(16, settings.max_examples // 2))
    known, numbers = _joined(classes)
    unheard, truths = _joined(prepare(fewer, held_out, labels, seed, selection)[1])
    rates = []
    for width in WIDTHS:
        kernel = KernelBank(settings.kernel, width, known)
        gram, others = kernel.gram().astype(np.float64), kernel(unheard)
        for cost in costs or [settings.cost]:
            machines = SVC(C=cost, kernel="precomputed", class_weight="balanced").fit(gram, numbers)
            rates.append(balanced_accuracy_score(truths, machines.predict(others)))
    return np.reshape(rates, (len(WIDTHS), -1))


def _joined(classes: Sequence[Sequence[Piece]]) -> tuple[Sequences, Ints]:
    sequences = Sequences.of([piece.rows for pieces in classes for piece in pieces])
    return sequences, np.repeat(np.arange(len(classes)), [len(pieces) for pieces in classes])


def main(bank: Path) -> None:
    """Print the held-out rate of each number of features, cost and width."""
    with as_command("train"):
        lab, recipe = Lab(Path(), bank, Workers()), load_recipe("solo-svm")
        job, settings = Job(recipe, lab.bank()), recipe.fitter()[1]
        settings = replace(settings, front_end=job.narrowed(settings.front_end))
        few = replace(recipe, render=replace(recipe.render, scenes=_HELD_OUT_SCENES))
        training, held_out = (
            lab.workers.extract(extractor(settings), own.solos())
            for own in (job, Job(few, lab.bank(held_out=True)))
        )
        rows = []
        for select in _SELECTS:
            trial = replace(settings, select=select)
            rates = held_out_rates(trial, training, held_out, job.labels, job.seed, _COSTS)
            for cost, column in zip(_COSTS, rates.T, strict=True):
                rows.append((str(select), str(cost), *(f"{100 * rate:.1f}" for rate in column)))
        print(Table("By sigma2", ("select", "cost", *map(str, WIDTHS)), rows).markdown())


if __name__ == "__main__":
    typer.run(main)
