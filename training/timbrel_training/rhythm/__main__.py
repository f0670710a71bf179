"""`python -m timbrel_training.rhythm` trains the nets for hits and beats; see docs/training.md."""

from pathlib import Path
from typing import Annotated

import typer

from timbrel_training.extras import as_command


def main(
    job: Annotated[str, typer.Argument(metavar="hits|beats")],
    data: Annotated[Path, typer.Argument(help="The recordings and scores.", exists=True)],
    output: Annotated[Path, typer.Option("--output", "-o", help="The .npz file to write.")],
    work: Annotated[Path, typer.Option(help="For the sound bank and the clips.")] = Path("work"),
    minutes: Annotated[float, typer.Option(min=0.1, help="How long to train.")] = 45,
    shards: Annotated[int, typer.Option(min=1, help="Of 35 minutes of rendered audio.")] = 40,
    resume: Annotated[
        Path | None, typer.Option(exists=True, help="Go on from this network.")
    ] = None,
    self_taught: Annotated[
        bool, typer.Option("--self-taught", help="That network labels the beats of real music.")
    ] = False,
    rate: Annotated[float, typer.Option(min=0, help="The highest learning rate.")] = 3e-3,
) -> None:
    """Train one of the two networks that all models share."""
    if job not in ("hits", "beats"):
        raise typer.BadParameter("the job is hits or beats")
    if self_taught and not (resume and job == "beats"):
        raise typer.BadParameter("--self-taught is for beats, and needs a network to --resume")
    with as_command("corpus"):
        from timbrel_training.rhythm.recipe import Run, train

        train(job, data, work, output, Run(minutes, rate, shards, resume, self_taught))


if __name__ == "__main__":
    typer.run(main)
