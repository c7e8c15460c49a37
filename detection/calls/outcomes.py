"""What one piece adds to a call, and how coverage grows from piece to piece."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from detection.calls.defence import Reading
from detection.results import Coverage, Segment
from detection.samples import Passage
from detection.vocabulary import CheckStatus, Label

# The entry for pieces that reached no check at all, as for damage to a file.
MEDIA = "media"
_LONGEST_REASON = 600


@dataclass
class Outcome:
    readings: list[Reading] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    passages: list[Passage] = field(default_factory=list)
    scores: dict[Label, float] = field(default_factory=dict)
    coverage: list[Coverage] = field(default_factory=list)
    frames: int = 0

    def add(self, other: "Outcome") -> None:
        self.readings += other.readings
        self.segments += other.segments
        self.passages += other.passages
        self.coverage += other.coverage
        for label, score in other.scores.items():
            self.scores[label] = max(score, self.scores.get(label, 0.0))


def missed(checks: Iterable[str], start: float, end: float, reason: str) -> list[Coverage]:
    """A stretch that these checks should have judged, and did not."""
    gaps = ((round(start, 3), round(max(start, end), 3)),)
    return [
        Coverage(check, status, reason, gaps=gaps, forces_review=True)
        for check in checks
        for status in [CheckStatus.PARTIAL if check == MEDIA else CheckStatus.UNAVAILABLE]
    ]


def fold_coverage(entries: Iterable[Coverage]) -> list[Coverage]:
    """One entry a check, from those of single pieces."""
    folded: dict[str, Coverage] = {}
    for entry in entries:
        earlier = folded.get(entry.check)
        folded[entry.check] = _join(earlier, entry) if earlier else entry
    return list(folded.values())


def _join(earlier: Coverage, later: Coverage) -> Coverage:
    labels = tuple(sorted({*earlier.labels, *later.labels}))
    if later.status == CheckStatus.NOT_APPLICABLE:
        return replace(earlier, labels=labels)
    if earlier.status == CheckStatus.NOT_APPLICABLE:
        return replace(later, labels=labels)
    reason = earlier.reason
    if later.reason not in reason and len(reason) < _LONGEST_REASON:
        reason = f"{reason} {later.reason}".strip()
    return Coverage(
        check=earlier.check,
        status=earlier.status if earlier.status == later.status else CheckStatus.PARTIAL,
        reason=reason,
        labels=labels,
        gaps=_stretches([*earlier.gaps, *later.gaps]),
        forces_review=earlier.forces_review or later.forces_review,
    )


def _stretches(gaps: Sequence[Sequence[float]]) -> tuple[tuple[float, float], ...]:
    joined: list[tuple[float, float]] = []
    for start, end in sorted(map(tuple, gaps)):
        if joined and start <= joined[-1][1]:
            start, earlier_end = joined.pop()
            end = max(end, earlier_end)
        joined.append((start, end))
    return tuple(joined)
