"""Scores heads through the detectors themselves, windows and all."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import f1_score

from detection.checks import DetectorClass
from detection.detectors.contacts import Contacts
from detection.detectors.flood import Flood
from detection.detectors.terms import Terms
from detection.detectors.text_model import TextModel
from detection.options import ScanOptions
from detection.text.heads import LABELS
from detection.text.judges import Judge
from detection.texts import judge_texts
from detection.training.metrics import average_precision, bootstrap, flagged
from detection.training.text.rows import Row
from detection.training.text.sources import Folders, Source
from detection.vocabulary import Form, Label

_COLUMNS = (*LABELS, Label.FLOOD)
RULES: tuple[DetectorClass, ...] = (Terms, Contacts, Flood)


def detector_with(judge: Judge) -> DetectorClass:
    class Candidate(TextModel):
        def load_judge(self) -> Judge:
            return judge

    return Candidate


def score(rows: Sequence[Row], detectors: Sequence[DetectorClass]) -> NDArray[np.float64]:
    """A row for each text, and a column for each of `LABELS`, then for flood."""
    texts = [row.text for row in rows]
    verdicts = judge_texts(texts, ScanOptions(), form=Form.OCR, detectors=detectors)
    return np.array([[v.scores.get(label, 0.0) for label in _COLUMNS] for v in verdicts])


def report(
    sources: Sequence[Source], folders: Folders, detectors: Sequence[DetectorClass]
) -> Iterator[str]:
    for source in sources:
        rows = source.rows(folders)[: source.most]
        scores = score(rows, detectors)
        for kind in sorted({row.kind for row in rows}):
            its = scores[[row.kind == kind for row in rows]]
            counts = zip(_COLUMNS, (its >= 0.5).sum(axis=0), strict=True)
            by_label = ", ".join(f"{label} {count}" for label, count in counts if count)
            yield f"{source.name} {kind}: {flagged(its.max(axis=1))} [{by_label}]"
        yield from _summaries(source, rows, scores)


def _summaries(source: Source, rows: Sequence[Row], scores: NDArray[np.float64]) -> Iterator[str]:
    truth = np.array([bool(row.labels) for row in rows])
    harm = scores[:, [_COLUMNS.index(label) for label in (Label.PORN, Label.TERROR, Label.ABUSE)]]
    if source.name in ("openai_mod", "ethos", "toxicn"):
        low, high = bootstrap(average_precision, truth, harm.max(axis=1))
        value = average_precision(truth, harm.max(axis=1))
        yield f"{source.name} AUPRC: {value:.3f} ({low:.3f} to {high:.3f})"
    if source.name == "cold":
        said = scores[:, _COLUMNS.index(Label.ABUSE)] >= 0.5
        low, high = bootstrap(_macro_f1, truth, said)
        yield f"cold macro-F1: {_macro_f1(truth, said):.3f} ({low:.3f} to {high:.3f})"
    if source.name == "chineseharm":
        for column, label in enumerate(LABELS):
            if its := [n for n, row in enumerate(rows) if label in row.labels]:
                yield f"chineseharm {label} as {label}: {flagged(scores[its, column])}"


def _macro_f1(truth: object, said: object) -> float:
    return float(f1_score(truth, said, average="macro"))
