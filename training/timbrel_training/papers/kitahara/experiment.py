"""Kitahara's symbolic annotation, on rendered trios and on real quartets."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np

from timbrel import Engine, NoteOff, NoteOn
from timbrel.arrays import Flags, Ints
from timbrel.events import Event
from timbrel.recognisers.interface import MIDI_PITCHES
from timbrel.recognisers.kitahara.settings import BAND_SEMITONES, HOP_S, Analysis
from timbrel_models.bundle import SHIPPED_FOLDER, load_bundle
from timbrel_training.datasets.clips import Clip, DataError, Note, Source
from timbrel_training.datasets.extraction import Arrays, Example
from timbrel_training.datasets.recordings import Recording
from timbrel_training.music.instruments import TRAITS
from timbrel_training.papers.kitahara.auld_lang_syne import Trio
from timbrel_training.papers.lab import Lab, Table
from timbrel_training.rendering.effects import rms

MODELS = ("instrogram-hmm", "default")
_TARGETS = ("piano", "violin", "clarinet", "flute")
_TRIOS = tuple(product(("flute", "piano", "violin"), ("clarinet", "piano", "violin"), ("piano",)))
_TAKES = 2
_STEM_RMS = 0.04
_SECTION_S, _FADE_S = 4.0, 0.02
_TRIVIAL = "everyone always plays"
_HEADER = ("model", "by band: precision", "recall", "F1", "merged: precision", "recall", "F1")


def run(lab: Lab) -> Iterator[Table]:
    """Results are cached by model file, so a new model costs only its own rows."""
    bank, takes = lab.bank(held_out=True).folder, range(lab.scaled(_TAKES))
    pieces = multitracks(lab.recordings("validation"), lab.corpus / "validation")
    known = set(load_bundle(MODELS[0]).instruments)
    pieces = [p for p in pieces if all(stem.labels[0] in known for stem in p.stems)]
    if not pieces:
        raise DataError(f"no piece with notes has only the instruments of {MODELS[0]}")
    staged = [replace(piece, staging=(lab.seed, n)) for n, piece in enumerate(pieces)]
    trios = [Trio(bank, trio, (lab.seed, n, k)) for n, trio in enumerate(_TRIOS) for k in takes]
    tests: list[tuple[str, Sequence[Source], tuple[str, ...] | None]] = [
        ("Auld Lang Syne, rendered from held-out libraries", trios, _TARGETS),
        (f"{len(pieces)} real pieces, no lineup given", pieces, None),
        ("The same, staged so that players come and go", staged, None),
    ]
    for title, sources, lineup in tests:
        everyone = lineup or load_bundle(MODELS[0]).instruments
        rows = [(_TRIVIAL, *_percentages(_trivial_counts(everyone, sources)), "-")]
        for model in MODELS:
            examples = _hear(lab, model, lineup, sources)
            counts = np.sum([example.arrays["counts"] for example in examples], axis=0)
            delays_s = np.concatenate([example.arrays["delays_s"] for example in examples])
            delay = f"{np.median(delays_s):.2f} s" if len(delays_s) else "-"
            rows.append((model, *_percentages(counts), delay))
        yield Table(title, (*_HEADER, "note delay"), rows)


def _trivial_counts(everyone: Sequence[str], sources: Sequence[Source]) -> Ints:
    """Without listening: each instrument holds the middle of its range throughout."""
    counts = []
    for clip in (source.clip() for source in sources):
        length_s = len(clip.audio) / clip.rate_hz
        drones = [Note(name, round(TRAITS[name].usual), 0, length_s) for name in everyone]
        counts.append(count_frames(drones, clip.notes, length_s))
    return np.asarray(np.sum(counts, axis=0))


@dataclass(frozen=True)
class Multitrack:
    """Real stems at equal levels. Each has a CSV of start, end and MIDI pitch."""

    stems: tuple[Recording, ...]
    folder: Path
    staging: tuple[int, ...] | None = None
    """With this seed, each player is in or out for every few seconds."""

    @property
    def group(self) -> str:
        return self.stems[0].columns["piece"]

    @property
    def key(self) -> str:
        return str([(stem.key, self._notes(stem)) for stem in self.stems] + [self.staging])

    def clip(self) -> Clip:
        clips = [stem.clip() for stem in self.stems]
        rate_hz = clips[0].rate_hz
        tracks = [c.audio if c.rate_hz == rate_hz else c.at(rate_hz) for c in clips]
        length = min(map(len, tracks))
        audio, notes = np.zeros(length, np.float32), []
        time_s = np.arange(length) / rate_hz
        for stem, track, spans in zip(self.stems, tracks, self._spans(time_s[-1]), strict=True):
            for start_s, end_s in spans:
                fader = (np.minimum(time_s - start_s, end_s - time_s) / _FADE_S).clip(0, 1)
                audio += track[:length] * (_STEM_RMS / rms(track)) * fader
                notes += [
                    note._replace(start_s=max(note.start_s, start_s), end_s=min(note.end_s, end_s))
                    for note in self._notes(stem)
                    if note.start_s < end_s and note.end_s > start_s
                ]
        return Clip(audio, rate_hz, tuple(sorted({note.label for note in notes})), tuple(notes))

    def _spans(self, length_s: float) -> list[list[list[float]]]:
        """For each stem, when it is heard. Somebody always is."""
        if self.staging is None:
            return [[[-np.inf, np.inf]]] * len(self.stems)
        rng, sections = np.random.default_rng(self.staging), int(length_s / _SECTION_S) + 1
        plan = rng.random((len(self.stems), sections)) < 0.4
        plan[rng.integers(len(plan), size=sections), np.arange(sections)] = True
        edges = (np.flatnonzero(np.diff(row, prepend=False, append=False)) for row in plan)
        return [(own.reshape(-1, 2) * _SECTION_S).tolist() for own in edges]

    def _notes(self, stem: Recording) -> list[Note]:
        path = self.folder / stem.columns["notes"]
        try:
            table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2).tolist()
            return [Note(stem.labels[0], int(midi), start, end) for start, end, midi in table]
        except (OSError, ValueError) as error:
            raise DataError(f"cannot read start, end and midi from {path}: {error}") from error


def multitracks(recordings: Iterable[Recording], folder: Path) -> list[Multitrack]:
    """The pieces in which every stem's notes are known."""
    pieces = defaultdict(list)
    for recording in recordings:
        if recording.columns.get("piece"):
            pieces[recording.columns["piece"]].append(recording)
    known = [stems for stems in pieces.values() if all(s.columns.get("notes") for s in stems)]
    if not known:
        raise DataError(f"{folder} has no piece whose stems all name a file in the column 'notes'")
    return [Multitrack(tuple(stems), folder) for stems in known]


def notes_of(events: Iterable[Event]) -> list[Note]:
    """Pair each note_on with its note_off."""
    began, notes = {}, []
    for event in events:
        if isinstance(event, NoteOn):
            began[event.instrument, event.pitch] = event.at
        elif isinstance(event, NoteOff):
            start_s = began.pop((event.instrument, event.pitch))
            notes.append(Note(event.instrument, event.pitch, start_s, event.at))
    return notes


def count_frames(said: Sequence[Note], true: Sequence[Note], length_s: float) -> Ints:
    """[by band or merged, right or said or true], in frames of one instrument."""
    labels = sorted({note.label for note in (*said, *true)})
    rolls = [_bands(notes, labels, round(length_s / HOP_S)) for notes in (said, true)]
    pairs = (rolls, [roll.any(axis=2) for roll in rolls])
    return np.array([(np.sum(a & b), np.sum(a), np.sum(b)) for a, b in pairs])


def _bands(notes: Iterable[Note], labels: list[str], frames: int) -> Flags:
    roll = np.zeros((frames, len(labels), MIDI_PITCHES), bool)
    for note in notes:
        first, end = round(note.start_s / HOP_S), round(note.end_s / HOP_S)
        roll[first:end, labels.index(note.label), note.midi] = True
    paper = Analysis()
    within = roll[..., paper.lowest_pitch :][..., : paper.pitches]
    return np.asarray(within.reshape(frames, len(labels), paper.bands, BAND_SEMITONES).any(axis=3))


@dataclass(frozen=True)
class _Annotation:
    model: str
    lineup: tuple[str, ...] | None
    digest: str

    def __call__(self, clip: Clip) -> Arrays:
        engine = _engine(self, clip.rate_hz)
        engine.reset()
        events = engine.process(clip.audio) + engine.flush()
        return {
            "counts": count_frames(notes_of(events), clip.notes, len(clip.audio) / clip.rate_hz),
            "delays_s": np.array([e.time - e.at for e in events if isinstance(e, NoteOn)]),
        }


@lru_cache(maxsize=1)
def _engine(annotation: _Annotation, rate_hz: int) -> Engine:
    return Engine(rate_hz, annotation.model, annotation.lineup)


def _hear(
    lab: Lab, model: str, lineup: tuple[str, ...] | None, sources: Sequence[Source]
) -> list[Example]:
    digest = hashlib.sha256((SHIPPED_FOLDER / f"{model}.timbrel").read_bytes()).hexdigest()
    return lab.workers.extract(_Annotation(model, lineup, digest), sources)


def _percentages(counts: Ints) -> list[str]:
    """Precision, recall and F1 by band, and then merged."""
    return [
        f"{100 * right / max(total, 1):.1f}"
        for right, said, true in counts
        for total in (said, true, (said + true) / 2)
    ]
