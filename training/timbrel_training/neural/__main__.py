"""`python -m timbrel_training.neural` trains the default model; docs/training.md says how."""

import secrets
from pathlib import Path
from typing import Annotated

import typer

from timbrel_models.bundle import load_bundle
from timbrel_training.extras import as_command


def main(
    data: Annotated[Path, typer.Argument(help="The recordings and scores.", exists=True)],
    output: Annotated[Path, typer.Option("--output", "-o", help="The model to write.")],
    work: Annotated[Path, typer.Option(help="For sounds and clips: up to 20 GB.")] = Path("work"),
    minutes: Annotated[float, typer.Option(min=0.1, help="How long to train.")] = 150,
    pitch_minutes: Annotated[float, typer.Option(min=0, help="First, for the pitch stage.")] = 10,
    resume: Annotated[str | None, typer.Option(help="Go on from this model.")] = None,
    self_taught: Annotated[
        bool, typer.Option("--self-taught", help="That model labels the real music.")
    ] = False,
    rate: Annotated[float, typer.Option(min=0, help="The highest learning rate.")] = 2e-3,
    seed: Annotated[int | None, typer.Option(min=0, help="By default, new for each run.")] = None,
) -> None:
    """Train a neural model of all the instruments."""
    with as_command("corpus"):
        from timbrel_training.neural.recipe import Run, train_default

        output.parent.mkdir(parents=True, exist_ok=True)
        seed = secrets.randbits(31) if seed is None else seed
        run = Run(minutes, pitch_minutes, rate, seed, self_taught)
        start = load_bundle(resume) if resume else None
        train_default(data, work, output, run, start)


if __name__ == "__main__":
    typer.run(main)
