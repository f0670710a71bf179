"""Turning clips into arrays, in parallel and only once."""

import hashlib
import os
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from timbrel.recognisers.features.frames import FrontEnd
from timbrel.recognisers.features.stream import FeatureStream
from timbrel.system.batch import map_batch
from timbrel_models.atomic import atomic_write
from timbrel_training.datasets.clips import Clip, Source

Item = TypeVar("Item")
Result = TypeVar("Result")
Arrays: TypeAlias = dict[str, NDArray[Any]]
Extractor: TypeAlias = Callable[[Clip], Arrays]
"""A frozen dataclass. Its repr is its key in the cache, so that holds all that affects it."""
Progress: TypeAlias = Callable[[str, float], AbstractContextManager[Callable[[float], None]]]
"""Opens a stage of work with a title and a total, and gives what to tell how much is done."""

MAX_CACHE_BYTES = 8 * 2**30
_LABELS = "__labels__"
_ITEMS_PER_TASK = 8


def no_progress(title: str, total: float) -> AbstractContextManager[Callable[[float], None]]:
    """Show nothing."""
    return nullcontext(lambda done: None)


def default_cache() -> Path:
    """Where features are kept, unless the user says otherwise."""
    if chosen := os.environ.get("TIMBREL_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "timbrel"


@dataclass(frozen=True, eq=False)
class Example:
    """What was extracted from one clip."""

    labels: tuple[str, ...]
    group: str
    arrays: Arrays


@dataclass(frozen=True)
class FrameFeatures:
    """Extracts `values` [frame, feature] and `sounding` [frame] from the catalogue."""

    front_end: FrontEnd
    names: tuple[str, ...]

    def __call__(self, clip: Clip) -> Arrays:
        stream = FeatureStream(self.front_end, self.names)
        return stream.push(clip.at(self.front_end.rate_hz))._asdict()


@dataclass(frozen=True)
class Workers:
    """How work is done, which has no effect on what comes of it."""

    jobs: int | None = None
    scheduler: str | None = None
    cache: Path | None = field(default_factory=default_cache)
    progress: Progress = no_progress

    def map(
        self, title: str, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[Result]:
        """Yield `function(item)` for each item in order, and show the progress."""
        tasks = [items[n : n + _ITEMS_PER_TASK] for n in range(0, len(items), _ITEMS_PER_TASK)]
        batch = map_batch(partial(_each, function), tasks, jobs=self.jobs, scheduler=self.scheduler)
        with self.progress(title, len(tasks)) as report:
            for done, results in enumerate(batch, 1):
                report(done)
                yield from results

    def extract(self, extractor: Extractor, sources: Sequence[Source]) -> list[Example]:
        """An example for each source, in order."""
        prefix = f"{version('timbrel')} {type(extractor).__module__} {extractor!r}"
        paths = [self._path(f"{prefix} {source.key}") for source in sources]
        found = [_load(path) if path else None for path in paths]
        missing = [index for index, arrays in enumerate(found) if arrays is None]
        fresh = self.map("Features", partial(_extract, extractor), [sources[n] for n in missing])
        can_keep = self.cache is not None
        for index, arrays in zip(missing, fresh, strict=True):
            found[index] = arrays
            can_keep = can_keep and _keep(paths[index], arrays)
        if missing and self.cache:
            _prune(self.cache / "features")
        return [
            Example(tuple(arrays.pop(_LABELS).tolist()), source.group, arrays)
            for source, arrays in zip(sources, found, strict=True)
            if arrays is not None
        ]

    def _path(self, key: str) -> Path | None:
        digest = hashlib.sha256(os.fsencode(key)).hexdigest()[:32]
        return self.cache / "features" / f"{digest}.npz" if self.cache else None


def _each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [function(item) for item in items]


def _extract(extractor: Extractor, source: Source) -> Arrays:
    clip = source.clip()
    return extractor(clip) | {_LABELS: np.array(clip.labels, str)}


def _load(path: Path) -> Arrays | None:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            arrays = dict(archive)
    except (OSError, ValueError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile):
        return None
    with suppress(OSError):
        path.touch()
    return arrays if _LABELS in arrays else None


def _keep(path: Path | None, arrays: Arrays) -> bool:
    if path is None:
        return False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]
    except OSError as error:
        warnings.warn(f"features are not cached in {path.parent}: {error.strerror}", stacklevel=2)
        return False
    return True


def _prune(folder: Path) -> None:
    """Drop what has gone longest unused."""
    with suppress(OSError):
        files = [(path.stat(), path) for path in folder.glob("?" * 32 + ".npz")]
        total = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime_ns):
            total += status.st_size
            if total > MAX_CACHE_BYTES:
                path.unlink()
