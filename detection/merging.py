"""Joins neighbouring findings into segments, and keeps each one's strongest frame."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from detection.evidence import to_jpeg
from detection.options import ScanOptions
from detection.results import Finding, Segment
from detection.samples import SECOND_CHANNEL, Picture
from detection.vocabulary import Suggestion

# Hits this close are one violation: at the default sampling, it bridges one missed frame.
MAX_PAUSE = 1.001


@dataclass(eq=False)
class _Run:
    start: float
    end: float
    strongest: Finding
    suggestion: Suggestion
    picture: Picture | None
    evidence: str | None = None

    @property
    def strength(self) -> tuple[int, float]:
        return self.suggestion.severity, self.strongest.confidence

    def touches(self, other: "_Run") -> bool:
        return other.start <= self.end + MAX_PAUSE and self.start <= other.end + MAX_PAUSE


class Merger:
    """Findings may come in any order. Those with different keywords stay apart."""

    def __init__(self, options: ScanOptions, keep_evidence: Callable[[bytes], str] | None) -> None:
        self._options = options
        self._keep_evidence = keep_evidence
        self._runs: dict[tuple[object, ...], list[_Run]] = {}
        self._holding_pictures: list[_Run] = []
        self.has_block = False

    def add(self, finding: Finding, picture: Picture | None = None) -> None:
        suggestion = self._suggest(finding)
        if suggestion == Suggestion.PASS:
            return
        self.has_block |= suggestion == Suggestion.BLOCK
        runs = self._runs.setdefault(_kind(finding), [])
        new = _Run(finding.start, finding.end, finding, suggestion, picture)
        joined = [*(run for run in runs if run.touches(new)), new]
        best = max(joined, key=lambda run: run.strength)
        best.start, best.end = min(run.start for run in joined), max(run.end for run in joined)
        for run in joined:
            if run is not best:
                run.picture = None
        runs[:] = [*(run for run in runs if run not in joined), best]
        if best is new and picture is not None:
            self._holding_pictures.append(new)

    def save_evidence(self, ended_before: float) -> None:
        """Hand over the frames of the segments that are closed, so that they leave memory."""
        if self._keep_evidence is None:
            return
        for run in self._holding_pictures:
            if run.picture and run.end + MAX_PAUSE < ended_before:
                run.evidence = self._keep_evidence(to_jpeg(run.picture.pixels))
                run.picture = None
        self._holding_pictures = [run for run in self._holding_pictures if run.picture]

    def segments(self, duration: float) -> list[Segment]:
        found = [_segment(run, duration) for runs in self._runs.values() for run in runs]
        return _in_order(found)

    def _suggest(self, finding: Finding) -> Suggestion:
        if finding.suggestion is not None:
            return finding.suggestion
        by_score = self._options.thresholds_for(finding.label).suggest(finding.confidence)
        return min(by_score, finding.ceiling, key=lambda suggestion: suggestion.severity)


def joined_segments(segments: Iterable[Segment]) -> list[Segment]:
    """Those of several scans of one input, joined as their findings would have been."""
    by_kind: dict[tuple[object, ...], list[Segment]] = {}
    for segment in _in_order(segments):
        alike = by_kind.setdefault(_kind(segment), [])
        if alike and segment.start <= alike[-1].end + MAX_PAUSE:
            pair = (alike.pop(), segment)
            best = max(pair, key=lambda each: (each.suggestion.severity, each.confidence))
            end = max(each.end for each in pair)
            segment = replace(best, start=pair[0].start, end=end)
        alike.append(segment)
    return _in_order(segment for alike in by_kind.values() for segment in alike)


def _kind(found: Finding | Segment) -> tuple[object, ...]:
    track = found.track.removesuffix(SECOND_CHANNEL)
    return found.label, found.form, found.sub_label, found.keywords, track


def _in_order(segments: Iterable[Segment]) -> list[Segment]:
    return sorted(segments, key=lambda s: (s.start, s.end, s.label, s.form, s.keywords, s.track))


def clamp(seconds: float, duration: float) -> float:
    return round(max(0.0, min(float(seconds), duration)), 3)


def _segment(run: _Run, duration: float) -> Segment:
    finding = run.strongest
    return Segment(
        start=clamp(run.start, duration),
        end=clamp(run.end, duration),
        form=finding.form,
        label=finding.label,
        sub_label=finding.sub_label,
        confidence=float(finding.confidence),
        suggestion=run.suggestion,
        text=finding.text,
        keywords=finding.keywords,
        box=finding.box,
        track=finding.track,
        model=finding.model,
        peak=clamp(finding.start, duration),
        evidence=run.evidence,
    )
