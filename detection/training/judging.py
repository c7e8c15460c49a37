"""Runs one check over examples, by the same path as a scan, and keeps its findings."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from detection.adapters import Adapter, adapt
from detection.checks import DetectorClass, is_reader
from detection.detectors.base import Output
from detection.detectors.registry import detector_classes
from detection.errors import MediaError, ModelMissing
from detection.options import ScanOptions
from detection.pipeline import scan
from detection.results import Finding, Report
from detection.samples import Passage, Span
from detection.training.examples import Example, ExampleError
from detection.vocabulary import CheckStatus, Form, Label

# Model slots whose check has another name.
_CHECK_OF_SLOT = {"voice": "synthetic_voice", "text": "text_model", "faces": "known_faces"}
# Of a long file's findings, only the strongest can decide its score.
_FINDINGS_KEPT = 30


@dataclass(frozen=True)
class Judged:
    example: Example
    # The strongest first. A label has none when there was nothing to judge.
    findings: dict[Label, list[Finding]]
    # Copies of one file or text share it, so that none is both trained and scored on.
    group: str

    def score(self, label: Label, adapters: Sequence[Adapter] = ()) -> float:
        adapted = (adapt(finding, adapters) for finding in self.findings.get(label, ()))
        return max((finding.confidence for finding in adapted), default=0.0)


def find_detector(name: str) -> DetectorClass:
    detectors = {detector.check: detector for detector in detector_classes()}
    wanted = name.strip().casefold().replace("-", "_")
    if detector := detectors.get(_CHECK_OF_SLOT.get(wanted, wanted)):
        return detector
    raise ExampleError(f"{name!r} is no slot or check. The checks are {', '.join(detectors)}.")


def judge(example: Example, detector: DetectorClass, options: ScanOptions) -> Judged:
    """Scores are the shipped detector's: a project's adapters are left to `Judged.score`."""
    options, content = replace(options, adapters=()), example.content
    findings: dict[Label, list[Finding]] = {}

    def keep(outputs: Iterable[Output]) -> list[Output]:
        outputs = list(outputs)
        for finding in outputs:
            if isinstance(finding, Finding):
                kept = findings.setdefault(finding.label, [])
                kept[:] = sorted([*kept, finding], key=lambda f: -f.confidence)[:_FINDINGS_KEPT]
        return outputs

    class Watched(detector):  # type: ignore[valid-type,misc]
        def feed(self, sample: Any) -> Iterable[Output]:
            return keep(super().feed(sample))

        def finish(self) -> Iterable[Output]:
            return keep(super().finish())

    if isinstance(content, Path):
        readers = filter(is_reader, detector_classes()) if detector.takes is Passage else ()
        scan_example(content, options, [*readers, Watched])
        with content.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
    else:
        if detector.takes is not Passage:
            raise ExampleError(f"The check {detector.check} takes files, not texts.")
        passages = _as_passages(content)
        try:
            watched = Watched(options)
        except ModelMissing as error:
            raise ExampleError(str(error)) from error
        for passage in passages:
            watched.feed(passage)
        watched.finish()
        digest = hashlib.sha256("\n".join(p.text for p in passages).casefold().encode())
    return Judged(example, findings, example.group or digest.hexdigest())


def scan_example(path: Path, options: ScanOptions, detectors: Sequence[DetectorClass]) -> Report:
    """A check that did not run would score as harmless, so that is an error here."""
    try:
        report = scan(path, options, detectors=detectors)
    except MediaError as error:
        raise ExampleError(f"{path}: {error.message}") from error
    for entry in report.coverage:
        if entry.status == CheckStatus.UNAVAILABLE:
            raise ExampleError(f"{path}: {entry.reason}")
    return report


def _as_passages(content: str | tuple[Passage, ...]) -> tuple[Passage, ...]:
    if isinstance(content, str):
        return (Passage(Form.OCR, (Span(content, 0.0, 0.0),), content),)
    return content
