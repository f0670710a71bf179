import json
from contextlib import suppress

import places
import pytest
import tones
from hypothesis import given, settings
from hypothesis import strategies as st
from pythonosc.osc_message import OscMessage

from timbrel.live.settings import EngineSettings, InputSettings
from timbrel.outputs.midi.routes import MidiMap, MidiTarget
from timbrel.outputs.osc.routes import OscMap, OscTarget
from timbrel.outputs.osc.sender import osc_message
from timbrel.settings.toml_text import MAX_BYTES
from timbrel.system.addresses import Endpoint
from timbrel_models.bundle import Bundle
from timbrel_models.errors import UsageError
from timbrel_models.instruments import INSTRUMENTS
from timbrel_tools.cli.commands.listen import listen
from timbrel_tools.listen.rig import flags
from timbrel_tools.listen.rig.config import ConfigError, read_config
from timbrel_tools.listen.rig.settings import Rig, Source

KEPT = places.RELEASED / "config-version1.toml"
TEXT = KEPT.read_text(encoding="utf-8")
EXAMPLES = sorted((places.EXAMPLES).glob("*.toml"))
seeded = settings(derandomize=True, deadline=None, max_examples=300)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "rig.toml"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_config(path)

    return read


def put_to_work(rig, labels):
    cast = rig.cast(Bundle("", "", "", labels))
    rig, lineups = rig.resolved(cast), cast.lineups
    for target in rig.osc:
        routes = cast.osc_routes(target)
        for name, lineup in lineups.items():
            for route in routes.of(name, "score", lineup[-1]):
                assert OscMessage(osc_message(route.address, route.scaled(1))).params
    for target in rig.midi:
        for route in cast.midi_routes(target).values():
            assert route.channel in range(16) and route.note in range(128) and (route.cc or 0) < 120
    return lineups


def test_a_version_1_file_still_reads():
    shared = EngineSettings(("flute", "sax"), 0.6, 2, "vote")
    rule = OscMap("score", "/{input}/{number}", "sax", "right", (127, 0), "i", False)
    assert read_config(KEPT) == Rig(
        Source("Scarlett"),
        wait=True,
        model=str(KEPT.with_name("band.timbrel")),
        engine=shared,
        splits=(
            InputSettings("Bühne", (1, 3, 4), EngineSettings(("cello",), 0.25, 2, "vote"), "/left"),
            InputSettings("right", (2,), shared),
        ),
        osc=(OscTarget(Endpoint("127.0.0.1", 9000), "/band", True, False, (rule,)),),
        midi=(MidiTarget("IAC", "gates", 2, (MidiMap("cello", "Bühne", 3, 0, 0),)),),
        control=Endpoint("127.0.0.1", 9001),
        jsonl=True,
    )


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_work(path):
    sizes = {"lamps": 6, "qlcplus": 6, "show": 6, "wled": len(INSTRUMENTS)}
    lineups = put_to_work(read_config(path), INSTRUMENTS).values()
    assert {*map(len, lineups)} == {sizes.get(path.stem, 3)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_however_it_was_saved(read, encoding, ending):
    assert read(TEXT.replace("\n", ending).encode(encoding)) == read(TEXT)


def test_every_flag_of_listen_has_a_key(read):
    keys = {"path": "input", "file": "input"}
    keys |= {"midi_mode": "midi", "midi_cc": "midi", "midi_clock": "midi", "velocity": "midi"}
    for name in listen.__annotations__.keys() - {"config", "return", "start", "duration"}:
        with pytest.raises(ConfigError, match=f"'{keys.get(name, name)}' must be"):
            read(f"version = 1\n{keys.get(name, name)} = 1979-05-27")


def test_destinations_have_a_short_form(read):
    rig = read('version = 1\nosc = ["127.0.0.1:7", 8]\nmidi = "virtual"')
    assert ([target.to.port for target in rig.osc], rig.midi) == ([7, 8], (MidiTarget("virtual"),))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "version = 1"),
        ("version = 2\nnovelty = 1", "version 2, newer.*upgrade"),
        (TEXT.replace("horizon", "horizont"), "did you mean 'horizon'"),
        (TEXT.replace("cc = 0", "cc = 123"), "midi 1: map 1: 'cc' must be .* 0 to 119, not 123"),
        (TEXT.replace("0.25", "nan"), "split 1: 'sensitivity' must be"),
        (TEXT.replace('"right"\nchannels', '"Bühne"\nchannels'), "a name of its own"),
        (TEXT.replace('port = "IAC"', ""), "'port' is missing"),
        (TEXT.replace("wait = true", 'input = "a.wav"'), "not both"),
        (TEXT + "jsonl = true", "unknown key 'jsonl'"),
        (TEXT.replace('"IAC"', "\u201cIAC\u201d"), r"line \d+.*plain quotes"),
        (TEXT.encode("cp1252"), "not UTF-8"),
        ("#" * (MAX_BYTES + 1), "256 KiB at most"),
        ("a = " + "[" * 50_000, "nested too deeply"),
        ("a." * 50_000 + "a = 1", "nested too deeply"),
        ("[" + '"a".' * 50_000 + "a]", "nested too deeply"),
        ("version = 0x" + "f" * 9000, "'version' must be"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "bytes",
)
def test_a_mistake_is_refused_with_its_place(read, content, cause):
    with pytest.raises(ConfigError, match=rf"rig\.toml: .*{cause}"):
        read(content)


LINES = TEXT.splitlines()
scalars = st.sampled_from(["nan", "inf", "true", "07:32:00", '""', '"/"', '"-"', '"\\u0000"']) | (
    st.integers(-1, 130) | st.integers() | st.floats(0, 1e12) | st.text(max_size=6)
).map(lambda value: json.dumps(value, ensure_ascii=False))
values = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | inner.map(lambda item: f"{{to = {item}}}")
    ),
    max_leaves=3,
)


@seeded
@given(st.sampled_from([n for n, line in enumerate(LINES) if " = " in line]), values)
def test_any_value_works_or_is_refused(read, tone_engine, number, value):
    lines = [*LINES[:number], f"{LINES[number].split()[0]} = {value}", *LINES[number + 1 :]]
    try:
        rig = read("\n".join(lines))
    except ConfigError as error:
        assert len(str(error).splitlines()) == 1
        return
    with suppress(UsageError):  # names are checked once the model is known
        put_to_work(rig, tuple(tones.PITCHES))
    assert all(0 <= own.engine.sensitivity <= 1 for own in rig.inputs)


@seeded
@given(st.integers(0, len(TEXT)), st.binary(max_size=4), st.integers(0, 30))
def test_any_damage_is_refused_or_still_a_rig(read, place, junk, cut):
    data = TEXT.encode()
    with suppress(ConfigError):
        assert read(data[:place] + junk + data[place + cut :]).inputs


def test_flags_win():
    rig = read_config(KEPT)
    assert flags.with_source(rig, None, "a.wav").source == Source(input="a.wav")
    assert flags.with_source(rig, None, None, rate_hz=None) == rig
    calm = flags.with_inputs(rig, None, None, sensitivity=0.0, instruments=None)
    assert [own.engine.sensitivity for own in calm.inputs] == [0, 0]
    assert calm.inputs[0].engine.instruments == ("cello",)
    assert flags.with_inputs(rig, "2", None).inputs == (InputSettings("", (2,), rig.engine),)
    moved, added = flags.with_inputs(rig, None, ["Bühne=5", "new=6,7:cello"]).inputs
    assert (moved.channels, moved.prefix, added.engine.instruments) == ((5,), "/left", "cello")
    sent = flags.with_destinations(rig, ["7", "9000"], ["virtual"], "notes")
    assert sent.osc == (OscTarget(Endpoint("127.0.0.1", 7)), *rig.osc)
    assert sent.midi == (MidiTarget("virtual", "notes"),)


def test_groups_have_numbers_of_their_own_and_can_be_mapped(read):
    rig = read("""version = 1
        instruments = ["guitar", "front", "violin", "strings"]
        groups = { front = ["voice", "sax"] }
        midi = { port = "a", map = [{ instrument = "Guitars", level_cc = 7 }] }""")
    cast = rig.cast(Bundle("", "", "", INSTRUMENTS))
    routes = cast.midi_routes(rig.resolved(cast).midi[0])
    assert [routes["", name][1:] for name in cast.lineups[""]] == [
        (66, 14, 7),
        (73, 3, None),
        (48, 102, None),
        (69, 86, None),
    ]


def test_another_device_is_still_an_output_where_the_config_asks_for_loopback(read):
    rig = read("version = 1\nloopback = true")
    assert flags.with_source(rig, "usb", None).source == Source("usb", loopback=True)
    assert flags.with_source(rig, "usb", None, False).source == Source("usb")
    assert flags.with_source(rig, None, "a.wav").source == Source(input="a.wav")
