"""Splits a long recording by time, so that workers can scan it side by side, and joins the reports.

Each part also reads a margin of its neighbours, so nothing that crosses a seam is cut.
"""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from detection.calls.outcomes import fold_coverage
from detection.merging import joined_segments
from detection.options import ScanOptions
from detection.results import Finding, Report
from detection.samples import Passage
from detection.transcript import Transcript
from detection.vocabulary import Form, Label, Suggestion, strictest

# Longer than an utterance, so that both parts hear the one at the seam whole.
MARGIN = 15.0
# Two parts may time one word differently, so both report what lies this near the seam.
_SLACK = 2.0


@dataclass(frozen=True)
class Part:
    start: float = 0.0
    end: float = math.inf

    def owns(self, time: float) -> bool:
        return self.start <= time < self.end

    def reports(self, start: float, end: float) -> bool:
        return start < self.end + _SLACK and end >= self.start - _SLACK

    def reads(self, start: float, end: float) -> bool:
        return start < self.end + MARGIN and end >= self.start - MARGIN


WHOLE = Part()


def split(
    path: str | os.PathLike[str], options: ScanOptions, most: int, shortest: float
) -> list[Part]:
    """Up to `most` parts of `shortest` seconds or more. A single one means a scan in one pass."""
    from detection.media.source import stated_length, unbroken_length

    sampling = options.sampling
    # These depend on all that came before.
    in_order = options.stop_at_block or sampling.count or sampling.start
    if in_order or most < 2 or stated_length(Path(path)) < 2 * shortest:
        return [WHOLE]
    length = unbroken_length(Path(path))
    count = min(most, int(length // shortest))
    return beginning_at([0.0, *(float(round(length * n / count)) for n in range(1, count))])


def beginning_at(starts: Sequence[float]) -> list[Part]:
    return [Part(*ends) for ends in pairwise([*starts, math.inf])]


def join(parts: Sequence[Part], reports: Sequence[Report]) -> Report:
    """The report that one pass would have given, from those of the parts, in order."""
    duration = max(report.duration for report in reports)
    segments = joined_segments(segment for report in reports for segment in report.segments)
    coverage = fold_coverage(entry for report in reports for entry in report.coverage)
    doubts = [Suggestion.REVIEW for entry in coverage if entry.forces_review]
    scores: dict[Label, float] = {}
    for label, score in sorted(item for report in reports for item in report.scores.items()):
        scores[label] = score
    is_playable = all(report.media.browser_ready for report in reports)
    return Report(
        media=replace(reports[-1].media, browser_ready=is_playable),
        duration=duration,
        suggestion=strictest([*doubts, *(segment.suggestion for segment in segments)]),
        scores=scores,
        coverage=coverage,
        segments=segments,
        passages=_passages(parts, reports).passages(duration),
        peaks=_strongest(peak for report in reports for peak in report.peaks),
        frames_checked=sum(report.frames_checked for report in reports),
        frames=[frame for report in reports for frame in report.frames],
    )


def _strongest(peaks: Iterable[Finding]) -> list[Finding]:
    rising = sorted(peaks, key=lambda peak: (peak.confidence, -peak.start))
    by_kind = {(peak.label, peak.form, peak.sub_label): peak for peak in rising}
    return [by_kind[kind] for kind in sorted(by_kind)]


def _passages(parts: Sequence[Part], reports: Sequence[Report]) -> Transcript:
    transcript = Transcript()
    heard_until: dict[str, float] = {}
    for part, report in zip(parts, reports, strict=True):
        spoken = [passage for passage in report.passages if passage.form == Form.ASR]
        said = list(_said_in(part, spoken, heard_until))
        shown = _shown_in(part, (each for each in report.passages if each.form != Form.ASR))
        for passage in (*said, *shown):
            transcript.add(passage)
        heard_until |= {passage.track: passage.end for passage in said}
    return transcript


def _said_in(part: Part, spoken: list[Passage], heard_until: dict[str, float]) -> Iterator[Passage]:
    """The utterance at a seam is the earlier part's. The later one goes on from its last word."""
    for passage in spoken:
        since = max(heard_until.get(passage.track, -math.inf), part.start - _SLACK)
        words = tuple(word for word in passage.spans if (word.start + word.end) / 2 > since)
        if not words or passage.start >= part.end:
            continue
        if len(words) < len(passage.spans):
            text = (" " if " " in passage.text else "").join(word.text for word in words)
            passage = replace(passage, spans=words, text=text)
        yield passage


def _shown_in(part: Part, shown: Iterable[Passage]) -> Iterator[Passage]:
    for passage in shown:
        if part.owns(passage.start) or passage.start < part.start < passage.end:
            spans = tuple(
                replace(span, start=max(span.start, part.start), end=min(span.end, part.end))
                for span in passage.spans
            )
            yield replace(passage, spans=spans)
