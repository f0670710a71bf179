"""How files are to be analysed, in a form that another process or machine can follow."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from timbrel.inputs.errors import InputError
from timbrel.inputs.files.opening import open_audio, open_stdin
from timbrel.inputs.reader import AudioReader
from timbrel.live.programme import Song
from timbrel.live.settings import EngineSettings, InputSettings, with_overview
from timbrel.recognisers import registry
from timbrel_models.bundle import Bundle, load_bundle, shipped_models
from timbrel_models.groups import Vocabulary
from timbrel_tools.analyze.analysis import Analysis
from timbrel_tools.analyze.source import Source
from timbrel_tools.cli.span import Span

STDIN = Path("-")


def model_reference(model: str) -> str:
    """A shipped name as it is, and a path so that it means the same from any folder."""
    load_bundle(model)  # so that a mistake is reported in the user's own words
    return model if model in shipped_models() else os.path.realpath(Path(model).expanduser())


@dataclass(frozen=True, slots=True)
class WorkOrder:
    model: str
    """As `model_reference` gives it."""
    whole: InputSettings = field(default_factory=InputSettings)
    splits: tuple[InputSettings, ...] = ()
    span: Span = field(default_factory=Span)
    songs: tuple[Song, ...] = ()
    are_songs_complete: bool = False
    """Whether there are no other pieces than the songs, if those all have times."""
    folder: Path = field(default_factory=Path.cwd)
    """Where relative paths start."""
    methods: dict[str, str] = field(default_factory=registry.METHODS.copy)
    """Those that a program has registered are unknown to a fresh worker."""

    def bundle(self) -> Bundle:
        """Read afresh, since a cluster's workers outlive a model file."""
        registry.METHODS |= self.methods
        return load_bundle(self.model)

    def inputs(self, shared: EngineSettings, bundle: Bundle) -> tuple[InputSettings, ...]:
        """What is heard apart. The last gives whatever is asked about the whole band."""
        if self.splits and shared.hears_whole_band:
            return with_overview(self.splits, shared, Vocabulary(bundle.instruments, shared.groups))
        return self.splits or (replace(self.whole, engine=shared),)

    @contextmanager
    def opened(self, file: Path) -> Iterator[Source]:
        """The stretch of it that is to be heard."""
        path = file if self.folder == Path.cwd() else self.folder / file

        def open_file() -> AudioReader:
            return self.span.of(open_stdin() if file == STDIN else open_audio(path))

        with ExitStack() as stack:
            reader = stack.enter_context(open_file())
            if file != STDIN:
                reader.name = str(file)
            yield Source(
                reader, open_file if path.is_file() and not is_stream(file) else None, stack
            )


def is_stream(file: Path) -> bool:
    """Such as /dev/fd/63, which is something else in another process."""
    return file in (STDIN, Path("/dev/stdin")) or file.parent.name == "fd"


def analysis_of(
    source: Source, settings: InputSettings, bundle: Bundle, onsets: bool = True
) -> Analysis:
    """With an engine of its own, whose times are those of the file."""
    if (highest := max(settings.channels, default=1)) > source.channels:
        raise InputError(f"{source.name} has no channel {highest}, only {source.channels}")
    engine = settings.engine.build(source.rate_hz, bundle, onsets)
    engine.skip(round(source.start_s * source.rate_hz))
    return Analysis(engine, settings.name, settings.channels)


def hear_all(source: Source, *analyses: Analysis, is_last: bool = False) -> None:
    """Read the source through each of them."""
    for block in source.blocks(is_last):
        for analysis in analyses:
            analysis.hear(block)
    for analysis in analyses:
        analysis.finish()
