"""Joder's Tables IV to VI: trained on rendered solos, and tested on real ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from timbrel.arrays import Doubles
from timbrel.recognisers.joder.classifier import SegmentClassifier
from timbrel.recognisers.joder.horizon import Verdict, fuse
from timbrel.recognisers.joder.settings import Settings
from timbrel_training.datasets.clips import Clip, DataError
from timbrel_training.datasets.recordings import Recording
from timbrel_training.evaluation.listening import NOBODY, Decision
from timbrel_training.evaluation.paired import paired_difference
from timbrel_training.evaluation.report import Report
from timbrel_training.fitting.job import Job
from timbrel_training.papers.joder.fitting import extractor, fit_examples, spans_of
from timbrel_training.papers.joder.search import WIDTHS, held_out_rates
from timbrel_training.papers.lab import Lab, Table
from timbrel_training.recipes import load_recipe

_SCENES, _HELD_OUT_SCENES, _EXCERPT_S = 40, 20, 8.0
_SEGMENTS, _RAW_SEGMENTS, _STATIC_VECTORS = 1200, 400, 3600
_PLAYING_SHARE = 0.1

_CLASSIFIERS: dict[str, dict[str, Any]] = {
    "GMM": {"classifier": "gmm"},
    "HMM": {"classifier": "hmm"},
    "RBF": {"kernel": "rbf"},
    "xi": {"kernel": "xi"},
    "DTAK": {"kernel": "dtak"},
    "GDTW": {"kernel": "gdtw"},
    "K-xi": {"kernel": "k_xi"},
    "K-chi": {"kernel": "k_chi"},
}
_REFERENCE = {"segments": "windows", "integration": "none", "summary": 1, "window_frames": 20}
_TABLE_IV = {  # the paper's best window in frames, and its rates on that window and on units
    "none": (20, "82.3", "81.5"),
    "mean": (20, "82.0", "80.2"),
    "mVar": (10, "81.5", "81.6"),
    "mCov": (30, "79.3", "77.4"),
    "stack": (10, "81.2", "-"),
    "CAR": (20, "82.1", "79.5"),
    "DAR": (10, "76.9", "75.3"),
    "MAR": (50, "56.8", "-"),
    "spec": (20, "82.0", "78.1"),
    "specMom": (30, "82.3", "69.6"),
    "specShape": (20, "82.3", "70.8"),
}
_TABLE_V = {
    "RBF": ("82.3", "81.5"),
    "GMM": ("78.0", "76.7"),
    "HMM": ("80.8", "81.3"),
    "GDTW": ("78.8", "72.1"),
    "DTAK": ("78.9", "76.1"),
    "K-xi": ("78.4", "-"),
    "K-chi": ("82.0", "-"),
}
_SUMMARIES = (("windows", 5, "mean"), ("units", 5, "mean"), ("units", 3, "mVar"))
_TABLE_VI = {
    "GMM": ("80.7", "78.7", "80.4"),
    "HMM": ("81.1", "78.8", "78.9"),
    "RBF": ("82.0", "81.0", "81.9"),
    "xi": ("82.0", "80.8", "83.1"),
    "DTAK": ("79.5", "80.2", "79.8"),
    "GDTW": ("79.5", "78.3", "78.4"),
    "K-xi": ("79.2", "84.7", "83.8"),
    "K-chi": ("82.3", "83.4", "84.0"),
}


def run(lab: Lab) -> Iterator[Table]:
    """Each of our rates has the paper's beside it."""
    trial = _Trial(lab)
    header = ("windows", "paper", "units", "paper")
    rows: list[tuple[str, ...]] = []
    for name, (frames, on_windows, on_units) in _TABLE_IV.items():
        early = {"integration": name, "summary": 1, "window_frames": frames}
        ours = [trial.rate("RBF", segments=kind, **early) for kind in ("windows", "units")]
        rows.append((name, ours[0], on_windows, ours[1], on_units))
    yield Table("Early integration, with the RBF SVM (Table IV)", ("integration", *header), rows)

    rows = []
    for name, (on_windows, on_units) in _TABLE_V.items():
        late = {"integration": "none", "summary": 1, "window_frames": 20}
        ours = [trial.rate(name, segments=kind, **late) for kind in ("windows", "units")]
        rows.append((name, ours[0], on_windows, ours[1], on_units))
    yield Table("Late integration of raw frames (Table V)", ("classifier", *header), rows)

    rows = []
    for name, theirs in _TABLE_VI.items():
        ours = [trial.rate(name, segments=s, summary=n, integration=i) for s, n, i in _SUMMARIES]
        rows.append((name, *(cell for pair in zip(ours, theirs, strict=True) for cell in pair)))
    titles = (cell for s, n, i in _SUMMARIES for cell in (f"{s}, {n} x {i}", "paper"))
    yield Table("Summary sequences (Table VI)", ("classifier", *titles), rows)

    rates = trial.rates_by_width("K-xi", segments="units", summary=5, integration="mean")
    rows = [("held out", *(f"{100 * rate:.1f}" for rate in rates))]
    yield Table("K-xi on five means of a unit, by width", ("σ²", *map(str, WIDTHS)), rows)


@dataclass(frozen=True)
class _Excerpt:
    """A few seconds of a recording, from where the player comes in."""

    recording: Recording

    @property
    def group(self) -> str:
        return self.recording.group

    @property
    def key(self) -> str:
        return f"excerpt {_EXCERPT_S} {self.recording.key}"

    def clip(self) -> Clip:
        clip = self.recording.clip()
        first = (abs(clip.audio) >= _PLAYING_SHARE * abs(clip.audio).max()).argmax()
        return replace(clip, audio=clip.audio[first:][: round(_EXCERPT_S * clip.rate_hz)])


class _Trial:
    """Extracts the features once, and fits and scores any system on them."""

    def __init__(self, lab: Lab) -> None:
        def job_of(scenes: int, held_out: bool) -> Job:
            render = {"scenes": lab.scaled(scenes, 3)}
            recipe = load_recipe({"extends": "solo-svm", "seed": lab.seed, "render": render})
            return Job(recipe, lab.bank(held_out), lab.workers)

        job = job_of(_SCENES, False)
        self._lab, self._labels = lab, job.labels
        solos = [
            _Excerpt(recording)
            for recording in lab.recordings("validation", "path")
            if recording.columns.get("task", "solo") in ("solo", "stem")
            and recording.labels in [(label,) for label in job.labels]
        ]
        if not solos:
            raise DataError(f"{lab.corpus} has no validation solos of {', '.join(job.labels)}")
        # The paper's settings, whatever the shipped recipe has changed.
        self._base = Settings(front_end=job.narrowed(Settings().front_end))
        self._extractor = extractor(self._base)
        self._training = lab.workers.extract(self._extractor, job.solos())
        self._held_out = lab.workers.extract(
            self._extractor, job_of(_HELD_OUT_SCENES, True).solos()
        )
        self._tests = lab.workers.extract(self._extractor, solos)
        self._heard: dict[Settings, list[Decision]] = {}
        self._searched: dict[Settings, Doubles] = {}

    def rate(self, classifier: str, **keys: Any) -> str:
        """The mean over instruments, and the interval of its lead over the reference."""
        ours, reference = self._hear(classifier, **keys), self._hear("RBF", **_REFERENCE)
        rate = 100 * Report.of(ours).mean.rate
        if ours is reference:
            return f"{rate:.1f} (reference)"
        _, low, high = paired_difference(ours, reference)
        return f"{rate:.1f} ({100 * low:+.0f} to {100 * high:+.0f})"

    def rates_by_width(self, classifier: str, **keys: Any) -> Doubles:
        """On the held-out libraries."""
        if (settings := self._system(classifier, **keys)) not in self._searched:
            rest = self._training, self._held_out, self._labels, self._lab.seed
            self._searched[settings] = held_out_rates(settings, *rest)[:, 0]
        return self._searched[settings]

    def _hear(self, classifier: str, **keys: Any) -> list[Decision]:
        settings = self._system(classifier, **keys)
        if settings.classifier == "svm":
            best = self.rates_by_width(classifier, **keys).argmax()
            settings = replace(settings, sigma2=WIDTHS[best])
        if settings not in self._heard:
            self._heard[settings] = list(self._decisions(settings))
        return self._heard[settings]

    def _system(self, classifier: str, **keys: Any) -> Settings:
        settings = replace(self._base, **_CLASSIFIERS[classifier], **keys)
        count, is_raw = _SEGMENTS, settings.integration == "none"
        if settings.classifier == "svm" and (is_raw or settings.summary > 1):
            count = _STATIC_VECTORS if settings.is_static else _RAW_SEGMENTS if is_raw else count
        return replace(
            settings,
            max_examples=self._lab.scaled(count, 48),
            window_hop_frames=settings.window_frames if is_raw else 10,
        )

    def _decisions(self, settings: Settings) -> Iterator[Decision]:
        """On the same stretches of the horizon's length for every system."""
        labels, horizon = self._labels, settings.horizon_frames
        fitted, arrays = fit_examples(settings, self._training, labels, self._lab.seed)
        classifier = SegmentClassifier(fitted, arrays, len(labels))
        columns = [self._extractor.names.index(name) for name in fitted.features]
        for test in self._tests:
            values, sounding = test.arrays["values"][:, columns], test.arrays["sounding"]
            verdicts = []
            if spans := spans_of(settings, test):
                segments = [values[first:end] for first, end in spans]
                logs = classifier.log_probabilities(segments, list(range(len(labels))))
                verdicts = [Verdict(*pair) for pair in zip(spans, logs, strict=True)]
            for first in range(0, len(values), horizon):
                if 2 * np.count_nonzero(sounding[first : first + horizon]) >= horizon:
                    scores = fuse(verdicts, first, first + horizon)
                    said = NOBODY if scores is None else labels[scores.argmax()]
                    yield Decision(test.labels[0], said, test.group)
