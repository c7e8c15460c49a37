"""Judges plain texts with every text detector, as if each had been read or heard in a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from detection.checks import DetectorClass
from detection.coverage import SUBTITLES
from detection.detectors.registry import detector_classes
from detection.errors import OptionError
from detection.options import ScanOptions
from detection.results import Coverage, MediaInfo, Segment
from detection.samples import Passage, Span
from detection.scanner import Scanner
from detection.vocabulary import Form, Label, Suggestion

_NO_MEDIA = MediaInfo("text", "text", "text/plain")


@dataclass(frozen=True)
class TextVerdict:
    suggestion: Suggestion
    scores: dict[Label, float]
    # The terms and contact details that were found, each once.
    keywords: tuple[str, ...]
    coverage: list[Coverage]
    segments: list[Segment]


def judge_texts(
    texts: Sequence[str],
    options: ScanOptions,
    *,
    form: Form = Form.OCR,
    detectors: Sequence[DetectorClass] | None = None,
) -> list[TextVerdict]:
    """One verdict a text, each judged alone. With `Form.ASR`, homophones of terms count too."""
    if isinstance(texts, str):
        raise OptionError("texts", "must be a list of texts, not one text")
    if form not in (Form.OCR, Form.ASR):
        raise OptionError("form", "must be ocr or asr")
    installed = detector_classes() if detectors is None else detectors
    judges = [detector for detector in installed if detector.takes is Passage]
    # A policy may require checks of pictures or sound, and a text has neither.
    others = {detector.check for detector in installed} - {judge.check for judge in judges}
    options = replace(
        options,
        forms=frozenset({form}),
        required_checks=options.required_checks - others | {SUBTITLES},
    )
    return [_judge(text, options, form, judges) for text in texts]


def _judge(
    text: str, options: ScanOptions, form: Form, judges: Sequence[DetectorClass]
) -> TextVerdict:
    scanner = Scanner(options, judges)
    scanner.feed(Passage(form, (Span(text, 0.0, 0.0),), text, "text"))
    report = scanner.finish(_NO_MEDIA, 0.0)
    keywords = (keyword for segment in report.segments for keyword in segment.keywords)
    return TextVerdict(
        suggestion=report.suggestion,
        scores=report.scores,
        keywords=tuple(dict.fromkeys(keywords)),
        coverage=[entry for entry in report.coverage if entry.check != SUBTITLES],
        segments=report.segments,
    )
