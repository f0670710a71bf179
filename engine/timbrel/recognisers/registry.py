"""Which class runs which method. A model names a key here, and never code of its own."""

from importlib import import_module

from timbrel.recognisers.interface import Recogniser
from timbrel_models.bundle import Bundle
from timbrel_models.errors import ModelError

METHODS: dict[str, str] = {
    "instrogram": "timbrel.recognisers.kitahara.recogniser:InstrogramRecogniser",
    "neural": "timbrel.recognisers.neural.recogniser:NeuralRecogniser",
    "temporal": "timbrel.recognisers.joder.recogniser:TemporalRecogniser",
    "taxonomy": "timbrel.recognisers.essid.recogniser:TaxonomyRecogniser",
    "nmf": "timbrel.recognisers.benetos.recogniser:WindowRecogniser",
    "gmm": "timbrel.recognisers.benetos.recogniser:WindowRecogniser",
    "hmm": "timbrel.recognisers.benetos.recogniser:WindowRecogniser",
    "grid": "timbrel.recognisers.donnelly.recogniser:GridRecogniser",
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
