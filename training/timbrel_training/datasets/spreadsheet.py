"""A CSV as spreadsheets really save it."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from timbrel_training.datasets.clips import DataError

MAX_BYTES = 64 * 2**20
MAX_COLUMNS = 1024

_MOST_TITLE_ROWS = 10
_END = "\0"  # follows the text, and ends up inside a cell if a quote is left open
_SEPARATORS = ",;\t|"
_REQUIRED = ("path", "instrument")
_OPTIONAL = ("group", "midi", "start", "end")
_SYNONYMS = {"file": "path", "filename": "path", "label": "instrument", "instruments": "instrument"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LEGACY_ENCODINGS = ("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp932", "gbk", "cp949")
_EXCEL_HINT = re.compile(r'\A"?sep=(.)"?(?=[\r\n])', re.IGNORECASE)


def read_rows(path: Path) -> list[tuple[int, dict[str, str] | str]]:
    """The first line of each row that is not empty, with its cells by header or with its fault."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise DataError(f"{path} is a workbook or an archive; save the sheet as CSV")
    if len(data) > MAX_BYTES:
        raise DataError(f"{path} is larger than the {MAX_BYTES // 2**20} MiB that a CSV may be")
    # Nothing marks an 8-bit encoding, but the right one names files that exist.
    readings = [list(_rows(path, text)) for text in _decodings(path, data)]
    missing = [_missing_files(path.parent, rows) for rows in readings]
    rows = readings[missing.index(min(missing))]
    if len(readings) > 1 and not any(missing):
        _warn_of_guess(path, rows)
    return rows


def _warn_of_guess(path: Path, rows: list[tuple[int, dict[str, str] | str]]) -> None:
    for line, row in rows:
        if isinstance(row, dict) and not (label := row["instrument"]).isascii():
            guess = f"{path} is not UTF-8, so the label on line {line} is a guess: {label!r:.40}"
            warnings.warn(f"{guess}; if that is wrong, save the sheet as CSV UTF-8", stacklevel=2)
            return


def _decodings(path: Path, data: bytes) -> list[str]:
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    if not marked and 0 in data[:2]:
        marked = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    texts = []
    for encoding in marked[:1] or ("utf-8", *_LEGACY_ENCODINGS):
        try:
            texts.append(data.decode(encoding))
        except UnicodeError:
            continue
        if encoding == "utf-8":
            break
    if not texts or "\0" in texts[0]:
        raise DataError(f"{path} is neither a folder nor a CSV file")
    return texts


def _missing_files(folder: Path, rows: list[tuple[int, dict[str, str] | str]]) -> int:
    names = [row["path"] for _, row in rows if isinstance(row, dict) and not row["path"].isascii()]
    return sum(len(name) > 255 or not (folder / name).exists() for name in names[:200])


def _rows(path: Path, text: str) -> Iterator[tuple[int, dict[str, str] | str]]:
    text = _EXCEL_HINT.sub("", text).rstrip("\x1a")
    candidates = [
        (_names(cells), place, separator)
        for separator in _SEPARATORS
        for place, (_, cells) in enumerate(islice(_records(text, separator), _MOST_TITLE_ROWS + 1))
        if not isinstance(cells, str)
    ]
    header, place, separator = max(
        candidates,
        key=lambda c: (len({*c[0]} & {*_REQUIRED}), -c[1], len(c[0])),
        default=([], 0, ","),
    )
    if not header and not any(_records(text, separator)):
        return
    _check_header(path, header)
    for line, cells in islice(_records(text, separator), place + 1, None):
        if isinstance(cells, str):
            yield line, cells
        elif any(cells[len(header) :]):
            yield line, f"it has more cells than the header; quote any that holds a {separator!r}"
        else:
            yield line, dict(zip(header, cells + [""] * len(header), strict=False))


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str] | str]]:
    lines = io.StringIO(f"{text}\n{_END}", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if record and record[-1].endswith(_END):
                if record != [_END]:
                    yield line, "it opens a quote that is never closed"
                return
            if any(cells := [cell.strip() for cell in record]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        yield line, f"it cannot be read, perhaps for a quote that is never closed ({error})"


def _names(cells: list[str]) -> list[str]:
    names = [re.sub(r" ?\((s|sec|seconds)\)$", "", cell.casefold()) for cell in cells]
    return [_SYNONYMS[n] if n in _SYNONYMS and _SYNONYMS[n] not in names else n for n in names]


def _check_header(path: Path, header: list[str]) -> None:
    if len(header) > MAX_COLUMNS:
        raise DataError(f"{path} has more than {MAX_COLUMNS} columns")
    others = [name[:40] for name in header if name not in (*_REQUIRED, *_OPTIONAL)]
    for name in (*_REQUIRED, *_OPTIONAL):
        if header.count(name) > 1:
            raise DataError(f"{path} has two columns named '{name}'")
        if name in header:
            continue
        if close := get_close_matches(name, others, n=1, cutoff=0.7 if name in _REQUIRED else 0.8):
            raise DataError(f"{path} has a column '{close[0]}'; did you mean '{name}'?")
        if name in _REQUIRED:
            raise DataError(f"{path} has no column '{name}'; its first row must name the columns")
