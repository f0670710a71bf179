"""`timbrel models`"""

import json
from typing import Annotated

import typer

from timbrel_models.bundle import load_bundle, shipped_models
from timbrel_tools.messages import columns, printable


def models(
    model: Annotated[
        str | None, typer.Argument(help="A shipped name or a .timbrel file to describe in full.")
    ] = None,
) -> None:
    """List the shipped models, or describe one."""
    if model is None:
        rows = [("name", "method", "instruments", "description")]
        for name in shipped_models():
            bundle = load_bundle(name)
            rows.append((name, bundle.method, str(len(bundle.instruments)), bundle.description))
        print(columns(rows))
        return
    bundle = load_bundle(model)
    facts = {
        "name": bundle.name,
        "description": bundle.description,
        "method": bundle.method,
        "instruments": ", ".join(bundle.instruments),
    }
    for key, value in (*facts.items(), *bundle.provenance.items()):
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        print(printable(f"{key}: {text}"))
