import pytest

from timbrel_models.errors import UsageError
from timbrel_models.vocabulary import INSTRUMENTS, resolve_instrument, resolve_lineup


@pytest.mark.parametrize(
    ("name", "labels", "meant"),
    [
        (" French-Horn ", INSTRUMENTS, "french_horn"),
        ("Tenor Sax", INSTRUMENTS, "saxophone"),
        ("vocals", INSTRUMENTS, "voice"),
        ("horn", INSTRUMENTS, "french_horn"),
        ("violins", INSTRUMENTS, "violin"),
        ("drum", INSTRUMENTS, "drums"),
        ("bass", ("double_bass", "piano"), "double_bass"),
        ("HORN", ("french_horn", "Horn"), "Horn"),
        ("saxophone", ("sax", "oud"), "sax"),
        ("Oud", ("oud", "Oud"), "Oud"),
        ("FLÖTE", ("Flöte",), "Flöte"),
    ],
)
def test_names_are_forgiven(name, labels, meant):
    assert resolve_instrument(name, labels) == meant


@pytest.mark.parametrize(
    ("names", "labels", "message"),
    [
        (["vilin"], INSTRUMENTS, "did you mean 'violin'"),
        (["guitar"], INSTRUMENTS, "acoustic_guitar or electric_guitar"),
        (["viola"], ("violin", "cello"), "this model knows violin, cello"),
        (["zzz"], INSTRUMENTS, "this model knows piano"),
        ([], INSTRUMENTS, "empty"),
        ([3], INSTRUMENTS, "list of instrument names"),
    ],
)
def test_a_wrong_lineup_gets_help(names, labels, message):
    with pytest.raises(UsageError, match=message):
        resolve_lineup(names, labels)


def test_a_lineup_keeps_its_order_and_names_each_once():
    assert resolve_lineup("sax, piano,saxophone,") == ("saxophone", "piano")
