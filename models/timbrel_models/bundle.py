"""A model as data: a zip of a JSON manifest, ONNX graphs and arrays. Loading runs no code."""

import io
import json
import math
import os
import zipfile
import zlib
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timbrel_models.atomic import atomic_write
from timbrel_models.errors import ModelError
from timbrel_models.onnx_guard import require_self_contained

FORMAT_VERSION = 1
SUFFIX = ".timbrel"
SHIPPED_FOLDER = Path(__file__).parent / "bundles"
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_MANIFEST_BYTES = 4 * 2**20

_MANIFEST = "manifest.json"
_NUMERIC_KINDS = "biufc"
_TEXTS = ("name", "description", "method")
_TABLES = ("settings", "calibration", "provenance")
# What zipfile raises on damaged input is not limited to BadZipFile.
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError)


@dataclass(frozen=True, slots=True, eq=False)
class Bundle:
    """All that a recogniser is built from."""

    name: str
    description: str
    method: str
    instruments: tuple[str, ...]
    settings: dict[str, Any] = field(default_factory=dict)
    """The method's own; the engine does not read them."""
    calibration: dict[str, Any] = field(default_factory=dict)
    """Overrides of the engine's thresholds and time constants."""
    provenance: dict[str, Any] = field(default_factory=dict)
    graphs: dict[str, bytes] = field(default_factory=dict, repr=False)
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        for keys, kind, words in ((_TEXTS, str, "text"), (_TABLES, dict, "a table")):
            for key in keys:
                if not isinstance(getattr(self, key), kind):
                    raise ModelError(f"'{key}' must be {words}")
        labels = self.instruments
        if not (isinstance(labels, tuple | list) and labels and all(map(_is_label, labels))):
            raise ModelError("'instruments' must list one or more names, none of them blank")
        if len(set(labels)) < len(labels):
            raise ModelError("'instruments' lists a name twice")
        object.__setattr__(self, "instruments", tuple(labels))


def shipped_models() -> tuple[str, ...]:
    """The names of the models that come with the package, `default` first."""
    names = (path.stem for path in SHIPPED_FOLDER.glob(f"*{SUFFIX}"))
    return tuple(sorted(names, key=lambda name: (name != "default", name)))


def load_bundle(name_or_path: str | os.PathLike[str]) -> Bundle:
    """Read a shipped model by name, or any model by path. Raises ModelError with the cause."""
    path = _locate(name_or_path)
    try:
        with path.open("rb") as file:
            return _read(file)
    except OSError as error:
        raise ModelError(f"cannot read model {path}: {error.strerror}") from error
    except ModelError as error:
        raise ModelError(f"cannot load model {path}: {error}") from error


def save_bundle(bundle: Bundle, path: str | os.PathLike[str]) -> None:
    """Write a model whole or not at all. The same bundle always gives the same bytes."""
    try:
        members = _members(bundle)
        with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
            for name, data in members.items():
                entry = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
                entry.create_system, entry.external_attr = 3, 0o100644 << 16
                archive.writestr(entry, data, zipfile.ZIP_DEFLATED, compresslevel=9)
    except OSError as error:
        raise ModelError(f"cannot write model {path}: {error.strerror}") from error
    except ModelError as error:
        raise ModelError(f"cannot write model {path}: {error}") from error


def _is_label(label: object) -> bool:
    # A lone surrogate is legal in JSON, but no output could encode it.
    return (
        isinstance(label, str)
        and bool(label.strip())
        and not any("\ud800" <= character <= "\udfff" for character in label)
    )


def _locate(name_or_path: str | os.PathLike[str]) -> Path:
    shipped = shipped_models()
    if name_or_path in shipped:
        return SHIPPED_FOLDER / f"{name_or_path}{SUFFIX}"
    given = os.fspath(name_or_path)
    path = Path(os.path.expanduser(given))  # noqa: PTH111  (Path's raises for an unknown user)
    if given and os.path.lexists(path):
        return path
    close = get_close_matches(given.lower(), shipped, n=1)
    hint = f"did you mean '{close[0]}'?" if close else f"shipped: {', '.join(shipped) or 'none'}"
    raise ModelError(f"no model or file named '{given}'; {hint}")


def _check_size(unpacked_bytes: int, manifest_bytes: int) -> None:
    for what, size, limit in (
        ("it", unpacked_bytes, MAX_UNPACKED_BYTES),
        ("its manifest", manifest_bytes, MAX_MANIFEST_BYTES),
    ):
        if size > limit:
            raise ModelError(f"{what} unpacks to {size:,} bytes, past the limit of {limit:,}")


def _members(bundle: Bundle) -> dict[str, bytes]:
    manifest = {key: getattr(bundle, key) for key in (*_TEXTS, "instruments", *_TABLES)}
    manifest |= {"graphs": sorted(bundle.graphs), "arrays": sorted(bundle.arrays)}
    manifest["format_version"] = FORMAT_VERSION
    try:
        text = json.dumps(manifest, indent=1, sort_keys=True, allow_nan=False, default=_plain)
    except (TypeError, ValueError) as error:
        raise ModelError(f"its manifest is not plain JSON: {error}") from error
    members = {_MANIFEST: text.encode()}
    for name in manifest["graphs"]:
        require_self_contained(bundle.graphs[name])
        members[f"graphs/{name}.onnx"] = bundle.graphs[name]
    for name in manifest["arrays"]:
        array = np.asarray(bundle.arrays[name], order="C")
        if array.dtype.kind not in _NUMERIC_KINDS:
            raise ModelError(f"array '{name}' is not numeric")
        buffer = io.BytesIO()
        np.lib.format.write_array(buffer, array, version=(1, 0), allow_pickle=False)
        members[f"arrays/{name}.npy"] = buffer.getvalue()
    _check_size(sum(map(len, members.values())), len(members[_MANIFEST]))
    return members


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")


def _read(file: io.BufferedReader) -> Bundle:
    magic = file.read(4)
    if magic != b"PK\x03\x04":
        raise ModelError("it is not a timbrel model" if magic else "the file is empty")
    try:
        with zipfile.ZipFile(file) as archive:
            return _unpack(archive)
    except (*_ZIP_FAULTS, ValueError) as error:
        raise ModelError(f"it is truncated or corrupt ({error})") from error


def _unpack(archive: zipfile.ZipFile) -> Bundle:
    if _MANIFEST not in archive.namelist():
        raise ModelError(f"it is not a timbrel model: it has no {_MANIFEST}")
    unpacked_bytes = sum(entry.file_size for entry in archive.infolist())
    _check_size(unpacked_bytes, archive.getinfo(_MANIFEST).file_size)
    manifest = _parse_manifest(_member(archive, _MANIFEST))
    graphs = {name: _member(archive, f"graphs/{name}.onnx") for name in _names(manifest, "graphs")}
    for graph in graphs.values():
        require_self_contained(graph)
    arrays = {
        name: _parse_array(name, _member(archive, f"arrays/{name}.npy"))
        for name in _names(manifest, "arrays")
    }
    described: dict[str, Any] = {k: manifest.get(k) for k in (*_TEXTS, "instruments", *_TABLES)}
    return Bundle(**described, graphs=graphs, arrays=arrays)


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    try:
        entry = archive.getinfo(name)
    except KeyError:
        raise ModelError(f"it is corrupt: {name} is missing") from None
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ModelError(f"{name} is neither stored nor deflated")
    with archive.open(entry) as member:
        # A bounded read inflates no more than this, even if the declared size is a lie.
        return member.read(entry.file_size + 1)


def _parse_manifest(data: bytes) -> dict[str, Any]:
    try:
        manifest = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"its manifest is not valid JSON ({error})") from error
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if type(version) is not int or version < 1:
        raise ModelError("its manifest has no valid 'format_version'")
    if version > FORMAT_VERSION:
        raise ModelError(
            f"it has format version {version}, newer than the {FORMAT_VERSION} "
            "that this timbrel reads; upgrade timbrel"
        )
    return dict(manifest)


def _names(manifest: dict[str, Any], key: str) -> list[str]:
    names = manifest.get(key)
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ModelError(f"'{key}' must be a list of names")
    return sorted(set(names))


def _parse_array(name: str, data: bytes) -> NDArray[Any]:
    # np.load would allocate whatever shape the header claims before it finds the data missing.
    stream = io.BytesIO(data)
    try:
        if np.lib.format.read_magic(stream) != (1, 0):
            raise ValueError("only .npy version 1.0 is read")
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
        if dtype.kind not in _NUMERIC_KINDS:
            raise ValueError("it is not numeric")
        if math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
            raise ValueError("its shape does not match its size")
        values = np.frombuffer(data, dtype, offset=stream.tell())
        shaped = values.reshape(shape, order="F" if fortran_order else "C")
    except (ValueError, TypeError, LookupError, SyntaxError, TokenError) as error:
        raise ModelError(f"array '{name}' is invalid: {error}") from error
    return shaped.astype(dtype.newbyteorder("="), order="C")
