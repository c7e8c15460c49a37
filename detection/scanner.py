"""Samples in, a report out. It opens no media, so files, streams and calls can share it."""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace

from detection import pulse
from detection.checks import Check, DetectorClass, plan_checks
from detection.coverage import SUBTITLES, Ledger
from detection.detectors.base import Output
from detection.evidence import RecentPictures, to_jpeg
from detection.merging import Merger
from detection.options import ScanOptions
from detection.parts import WHOLE, Part
from detection.results import Finding, Frame, Loss, MediaInfo, Report, Segment
from detection.samples import Passage, Picture, Sample, Sound
from detection.transcript import Transcript
from detection.vocabulary import CheckStatus, Form, Label, Medium, Suggestion, strictest


class Scanner:
    """Runs the checks that the options need over one input.

    One thread may feed pictures while another feeds sound. `keep_evidence` is called only from
    `feed` with a picture, and from `finish`.
    """

    def __init__(
        self,
        options: ScanOptions,
        detectors: Sequence[DetectorClass] | None = None,
        *,
        keep_evidence: Callable[[bytes], str] | None = None,
        part: Part = WHOLE,
    ) -> None:
        if detectors is None:
            from detection.detectors.registry import detector_classes

            detectors = detector_classes()
        self._options = options
        self._part = part
        self._checks = plan_checks(options, detectors)
        self._text_judges = [check for check in self._checks if not check.medium]
        self._merger = Merger(options, keep_evidence)
        self._recent = None if keep_evidence is None else RecentPictures()
        self._transcript = Transcript()
        self._peaks: dict[tuple[Label, Form, str], Finding] = {}
        self._losses: list[Loss] = []
        self._fed: set[Medium] = set()
        self._ended: set[Medium] = set()
        self._frames_checked = 0
        self._frames: list[Frame] = []
        self._keep_evidence = keep_evidence
        self._expected: dict[Sample, dict[Check, Future[list[Output]]]] = {}
        self._lock = threading.Lock()

    @property
    def media_needed(self) -> frozenset[Medium]:
        """The kinds of track that are worth decoding."""
        needed = {check.medium for check in self._checks if check.medium}
        judged = any(Form.OCR in judge.forms for judge in self._text_judges)
        if judged or SUBTITLES in self._options.required_checks:
            needed.add(Medium.SUBTITLES)
        return frozenset(needed)

    @property
    def has_block(self) -> bool:
        return self._merger.has_block

    def expect(self, sample: Picture | Sound, helper: Executor) -> None:
        """Begin reading its words on the helper's one thread: it costs as much as all the rest.

        Samples of one medium must then be fed in the order in which they were expected.
        """
        readers = (c for c in self._checks if c.is_reader and c.medium == _medium_of(sample))
        self._expected[sample] = {check: helper.submit(check.feed, sample) for check in readers}

    def feed(self, sample: Sample) -> list[Finding]:
        """Judge a picture, a piece of sound or a subtitle cue. Returns the findings it led to."""
        pulse.beat()
        if isinstance(sample, Passage):
            self._fed.add(Medium.SUBTITLES)
            return self._route([sample])
        medium = _medium_of(sample)
        self._fed.add(medium)
        if isinstance(sample, Picture):
            self._advance_to(sample)
        checks = [check for check in self._checks if check.medium == medium]
        findings = self._route(self._outputs(checks, sample))
        if isinstance(sample, Picture) and self._options.keep_frames and self._owns(sample):
            self._keep_frame(sample, findings)
        return findings

    def lose(self, loss: Loss) -> None:
        """Record a stretch of the input that could not be fed, or was left out on purpose."""
        self._losses.append(loss)

    def segments(self) -> list[Segment]:
        """The segments so far. The latest ones may still grow."""
        with self._lock:
            return self._merger.segments(math.inf)

    def end_of(self, medium: Medium) -> None:
        """Judge what this medium's checks still hold, while the other is still being fed."""
        if medium not in self._ended:
            self._ended.add(medium)
            for check in self._checks:
                if check.medium == medium:
                    self._route(check.finish())

    def finish(self, media: MediaInfo, duration: float) -> Report:
        # The readers go first: what they still hold is input for the text detectors.
        self.end_of(Medium.PICTURE)
        self.end_of(Medium.SOUND)
        for judge in self._text_judges:
            judge.load()
            self._route(judge.finish())
        self._merger.save_evidence(ended_before=math.inf)

        reads_subtitles = Medium.SUBTITLES in self.media_needed
        ledger = Ledger(
            self._options, self._checks, reads_subtitles, self._fed, self._losses, duration
        )
        coverage = ledger.coverage()
        segments = self._merger.segments(duration)
        doubts = [Suggestion.REVIEW for entry in coverage if entry.forces_review]
        ran = {e.check for e in coverage if e.status in (CheckStatus.DONE, CheckStatus.PARTIAL)}
        return Report(
            media=media,
            duration=round(duration, 3),
            suggestion=strictest([*doubts, *(segment.suggestion for segment in segments)]),
            scores=self._scores(check for check in self._checks if check.name in ran),
            coverage=coverage,
            segments=segments,
            passages=self._transcript.passages(duration),
            peaks=[self._peaks[key] for key in sorted(self._peaks)],
            frames_checked=self._frames_checked,
            frames=self._frames,
        )

    def _owns(self, picture: Picture) -> bool:
        return self._part.owns(max(0.0, picture.start))

    def _advance_to(self, picture: Picture) -> None:
        self._frames_checked += self._owns(picture)
        if picture.track.startswith(SUBTITLES):
            self._fed.add(Medium.SUBTITLES)
        if self._recent:
            with self._lock:
                self._recent.add(picture)
                self._merger.save_evidence(ended_before=picture.start)

    def _outputs(self, checks: Sequence[Check], sample: Sample) -> list[Output]:
        aside = self._expected.pop(sample, {})
        outputs = [output for c in checks if c not in aside for output in c.feed(sample)]
        return outputs + [output for future in aside.values() for output in future.result()]

    def _keep_frame(self, picture: Picture, findings: Sequence[Finding]) -> None:
        scores: dict[Label, float] = {}
        for finding in findings:
            scores[finding.label] = max(scores.get(finding.label, 0.0), float(finding.confidence))
        name = self._keep_evidence(to_jpeg(picture.pixels)) if self._keep_evidence else None
        self._frames.append(Frame(round(picture.start, 3), picture.track, scores, name))

    def _route(self, outputs: Iterable[Output]) -> list[Finding]:
        findings = []
        for output in outputs:
            if isinstance(output, Passage) and output.spans:
                findings += self._read(output)
            elif isinstance(output, Finding) and self._is_wanted(output):
                self._record(replace(output, features=None))
                findings.append(output)
        return findings

    def _read(self, passage: Passage) -> list[Finding]:
        with self._lock:
            self._transcript.add(passage)
        judges = [judge for judge in self._text_judges if passage.form in judge.forms]
        return [finding for judge in judges for finding in self._route(judge.feed(passage))]

    def _is_wanted(self, finding: Finding) -> bool:
        is_asked = self._options.wants(finding.label) and finding.form in self._options.forms
        return is_asked and self._part.reports(finding.start, finding.end)

    def _record(self, finding: Finding) -> None:
        key = (finding.label, finding.form, finding.sub_label)
        with self._lock:
            if key not in self._peaks or finding.confidence > self._peaks[key].confidence:
                self._peaks[key] = finding
            self._merger.add(finding, self._recent.behind(finding) if self._recent else None)

    def _scores(self, ran: Iterable[Check]) -> dict[Label, float]:
        # A text detector that was given no words has still checked what there was.
        judges = [c for c in ran if not c.is_reader and (c.has_run or not c.medium)]
        scores = {label: 0.0 for check in judges for label in check.labels}
        for peak in self._peaks.values():
            scores[peak.label] = max(scores.get(peak.label, 0.0), float(peak.confidence))
        return dict(sorted(scores.items()))


def _medium_of(sample: Picture | Sound) -> Medium:
    return Medium.SOUND if isinstance(sample, Sound) else Medium.PICTURE
