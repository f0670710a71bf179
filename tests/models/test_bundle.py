import io
import json
import struct
import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import places
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst

from timbrel_models import bundle as bundles
from timbrel_models.bundle import Bundle, load_bundle, save_bundle, shipped_models
from timbrel_models.errors import ModelError

KEPT = places.RELEASED / "version1.timbrel"
seeded = settings(derandomize=True, deadline=None, max_examples=100)
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-1e9, 1e9) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("bundle") / "model.timbrel"


def altered(path, members=(), **manifest):
    with zipfile.ZipFile(KEPT) as kept:
        contents = {name: kept.read(name) for name in kept.namelist()}
    contents["manifest.json"] = json.dumps(json.loads(contents["manifest.json"]) | manifest)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in (contents | dict(members)).items():
            archive.writestr(name, data)
    return path


def assert_is_kept(bundle):
    assert (bundle.name, bundle.method) == ("kept", "example")
    assert bundle.instruments == ("violin", "عود / oud")
    assert bundle.settings == {"rate_hz": 16000}
    assert bundle.calibration == {"activity": {"start": 0.6}}
    assert bundle.provenance == {"seed": 1}
    assert list(bundle.graphs) == ["double"]
    np.testing.assert_array_equal(bundle.arrays["weights"], [[0, 1, 2], [3, 4, 5]])


def test_a_version_1_file_still_loads():
    assert_is_kept(load_bundle(KEPT))


@seeded
@given(
    labels=st.lists(st.text(min_size=1).filter(str.strip), min_size=1, max_size=4, unique=True),
    table=st.dictionaries(st.text(), json_values, max_size=3),
    array=npst.arrays(
        npst.floating_dtypes() | npst.integer_dtypes(), npst.array_shapes(min_dims=0)
    ),
)
def test_what_is_saved_is_loaded(path, labels, table, array):
    save_bundle(Bundle("n", "d", "m", tuple(labels), table, arrays={"a": array.T}), path)
    loaded = load_bundle(path)
    assert (loaded.instruments, loaded.settings) == (tuple(labels), table)
    np.testing.assert_array_equal(loaded.arrays["a"], array.T)
    assert loaded.arrays["a"].shape == array.T.shape
    assert loaded.arrays["a"].dtype.isnative


def test_bytes_depend_on_neither_key_order_nor_the_clock(path):
    saved = []
    for table in ({"a": 1, "b": np.float32(2)}, {"b": 2.0, "a": 1}):
        save_bundle(replace(load_bundle(KEPT), settings=table), path)
        saved.append(path.read_bytes())
    assert saved[0] == saved[1]
    with zipfile.ZipFile(path) as archive:
        stamps = {(entry.date_time[0], entry.compress_type) for entry in archive.infolist()}
    assert stamps == {(1980, zipfile.ZIP_DEFLATED)}


@settings(seeded, max_examples=400)
@given(place=st.integers(0, KEPT.stat().st_size - 1), junk=st.binary(min_size=1, max_size=4))
def test_damage_is_refused_or_harmless(path, place, junk):
    data = KEPT.read_bytes()
    path.write_bytes(data[:place] + junk + data[place + len(junk) :])
    try:
        assert_is_kept(load_bundle(path))
    except ModelError as error:
        assert str(path) in str(error)


@seeded
@given(size=st.integers(4, KEPT.stat().st_size - 1))
def test_truncation_is_named(path, size):
    path.write_bytes(KEPT.read_bytes()[:size])
    with pytest.raises(ModelError, match="truncated"):
        load_bundle(path)


@seeded
@given(
    key=st.sampled_from(["format_version", "name", "instruments", "settings", "graphs", "arrays"]),
    value=json_values,
)
def test_any_manifest_loads_or_is_refused_in_one_line(path, key, value):
    try:
        assert all(load_bundle(altered(path, **{key: value})).instruments)
    except ModelError as error:
        assert len(str(error).splitlines()) == 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 2}, "version 2, newer.*upgrade"),
        ({"instruments": ["a", "a"]}, "twice"),
        ({"instruments": ["\ud800"]}, "instruments"),
        ({"graphs": ["absent"]}, "absent.onnx is missing"),
        ({"members": {"manifest.json": "[" * 100_000}}, "not valid JSON"),
        ({"members": {"graphs/double.onnx": b"\xff\xff"}}, "not valid ONNX"),
        ({"description": " " * bundles.MAX_MANIFEST_BYTES}, "manifest unpacks to"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(path, changes, cause):
    with pytest.raises(ModelError, match=cause):
        load_bundle(altered(path, **changes))


@pytest.mark.parametrize(("data", "cause"), [(b"", "empty"), (b"RIFF....", "not a timbrel model")])
def test_other_files_are_refused(path, data, cause):
    path.write_bytes(data)
    with pytest.raises(ModelError, match=cause):
        load_bundle(path)


@pytest.mark.parametrize(
    ("dtype", "shape", "cause"), [("|O", (1,), "not numeric"), ("<f8", (2**50,), "shape")]
)
def test_an_array_header_is_not_trusted(path, dtype, shape, cause):
    header = io.BytesIO()
    fields = {"descr": dtype, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    with pytest.raises(ModelError, match=cause):
        load_bundle(altered(path, {"arrays/weights.npy": header.getvalue() + bytes(8)}))


def test_the_unpacked_size_is_limited(path, monkeypatch):
    monkeypatch.setattr(bundles, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(ModelError, match="past the limit of 10,000"):
        load_bundle(altered(path, {"padding": bytes(20_000)}))


def test_a_member_that_understates_its_size_is_not_inflated(path):
    data = bytearray(altered(path, {"arrays/weights.npy": bytes(20_000_000)}).read_bytes())
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 100)
    path.write_bytes(data)
    tracemalloc.start()
    with pytest.raises(ModelError, match="corrupt"):
        load_bundle(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 2_000_000


def test_a_refused_save_leaves_the_old_file(path):
    path.write_bytes(KEPT.read_bytes())
    with pytest.raises(ModelError, match="not plain JSON"):
        save_bundle(replace(load_bundle(KEPT), settings={"x": float("nan")}), path)
    assert path.read_bytes() == KEPT.read_bytes()


def test_shipped_models_are_found_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(bundles, "SHIPPED_FOLDER", tmp_path)
    for name in ("bayes-grid", "default"):
        (tmp_path / f"{name}.timbrel").write_bytes(KEPT.read_bytes())
    assert shipped_models() == ("default", "bayes-grid")
    assert_is_kept(load_bundle("bayes-grid"))
    with pytest.raises(ModelError, match="did you mean 'default'"):
        load_bundle("defualt")
    with pytest.raises(ModelError, match="cannot read"):
        load_bundle(tmp_path)
