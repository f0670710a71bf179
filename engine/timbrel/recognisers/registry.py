"""Which class runs which method. A model names a key here, and never code of its own."""

from importlib import import_module

from timbrel.recognisers.interface import Recogniser
from timbrel_models.bundle import Bundle
from timbrel_models.errors import ModelError

METHODS: dict[str, str] = {
    "instrogram": "timbrel.recognisers.instrogram:InstrogramRecogniser",
    "neural": "timbrel.recognisers.neural:NeuralRecogniser",
    "temporal": "timbrel.recognisers.temporal:TemporalRecogniser",
    "taxonomy": "timbrel.recognisers.taxonomy:TaxonomyRecogniser",
    "nmf": "timbrel.recognisers.windows:WindowRecogniser",
    "gmm": "timbrel.recognisers.windows:WindowRecogniser",
    "hmm": "timbrel.recognisers.windows:WindowRecogniser",
    "grid": "timbrel.recognisers.grid:GridRecogniser",
}


def build_recogniser(bundle: Bundle) -> Recogniser:
    """Import the class for the bundle's method, and build it from the bundle."""
    if bundle.method not in METHODS:
        raise ModelError(
            f"model '{bundle.name}' uses the method '{bundle.method}', but this timbrel has only "
            f"{', '.join(METHODS)}; upgrade timbrel"
        )
    module, _, name = METHODS[bundle.method].partition(":")
    build = getattr(import_module(module), name)
    try:
        recogniser: Recogniser = build(bundle)
    except (LookupError, TypeError, ValueError) as error:
        raise ModelError(
            f"model '{bundle.name}' lacks what the {bundle.method} method needs "
            f"({type(error).__name__}: {error})"
        ) from error
    return recogniser
