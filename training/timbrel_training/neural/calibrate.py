"""`python -m timbrel_training.neural.calibrate` calibrates neural models, and so compares them."""

from pathlib import Path
from typing import Annotated

import typer

from timbrel_models.bundle import load_bundle, save_bundle
from timbrel_training.extras import as_command
from timbrel_training.neural.calibration.search import calibrated
from timbrel_training.neural.calibration.yardstick import held_out_scenes


def main(
    bank: Annotated[Path, typer.Argument(help="The sound bank.", exists=True)],
    models: Annotated[list[str], typer.Argument(help="Shipped names or files.")],
    folder: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for calibrated copies.")
    ] = None,
    mean: Annotated[
        bool, typer.Option("--mean", help="Calibrate only the mean of their weights.")
    ] = False,
) -> None:
    """Calibrate neural models on the held-out scenes, and print how each does there."""
    with as_command("neural"):
        bundles = [load_bundle(model) for model in models]
        if mean:
            from timbrel_training.neural.export.bundles import averaged

            models, bundles = ["mean"], [averaged(bundles)]
        scenes = held_out_scenes(bank)
        for model, bundle in zip(models, bundles, strict=True):
            best = calibrated(bundle, scenes)
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
                save_bundle(best, folder / f"{Path(model).stem}.timbrel")


if __name__ == "__main__":
    typer.run(main)
