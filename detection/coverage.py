"""Says what each check saw of the input, and whether what it missed forces a review."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from detection.checks import Check
from detection.merging import clamp
from detection.options import ScanOptions
from detection.results import Coverage, Gap, Loss
from detection.vocabulary import CheckStatus, Form, Label, Medium

# Entries that no detector stands behind: subtitle tracks, and damage to the file as a whole.
SUBTITLES = "subtitles"
MEDIA = "media"

_ABSENT = {
    Medium.PICTURE: "There is no picture.",
    Medium.SOUND: "There is no audio track.",
    Medium.SUBTITLES: "There is no subtitle track.",
}
_NO_JUDGE = "Nothing judges this label: it needs terms, or a detector for the chosen forms."
_MOST_SENTENCES = 8
_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z])")


@dataclass(frozen=True)
class Ledger:
    """What a scan was fed and what it lost."""

    options: ScanOptions
    checks: Sequence[Check]
    reads_subtitles: bool
    fed: Collection[Medium]
    losses: Sequence[Loss]
    duration: float

    def coverage(self) -> list[Coverage]:
        entries = {check.name: self._of_check(check) for check in self.checks if check.medium}
        readers = [(check.forms, entries[check.name]) for check in self.checks if check.is_reader]
        text_judges = [check for check in self.checks if not check.medium]
        if self.reads_subtitles:
            entries[SUBTITLES] = self._of_subtitles(text_judges)
            readers.append((frozenset({Form.OCR}), entries[SUBTITLES]))
        for judge in text_judges:
            its_readers = [entry for forms, entry in readers if forms & judge.forms]
            entries[judge.name] = self._of_text_judge(judge, its_readers)
        damage = [loss.gap for loss in self.losses if loss.medium is None]
        if damage or MEDIA in self.options.required_checks:
            entries[MEDIA] = self._of_gaps(MEDIA, (), damage, has_run=True)
        return [*entries.values(), *self._never_run(entries)]

    def _of_check(self, check: Check) -> Coverage:
        assert check.medium is not None
        if not self._has(check.medium):
            return _entry(check, CheckStatus.NOT_APPLICABLE, _ABSENT[check.medium])
        if check.load_failure:
            return self._unloaded(check)
        gaps = [*self._lost(check.medium), *check.gaps]
        return self._of_gaps(check.name, check.labels, gaps, has_run=check.has_run)

    def _of_subtitles(self, text_judges: Sequence[Check]) -> Coverage:
        labels = {
            label for judge in text_judges if Form.OCR in judge.forms for label in judge.labels
        }
        if not self._has(Medium.SUBTITLES):
            reason = _ABSENT[Medium.SUBTITLES]
            return Coverage(SUBTITLES, CheckStatus.NOT_APPLICABLE, reason, tuple(sorted(labels)))
        gaps = self._lost(Medium.SUBTITLES)
        return self._of_gaps(SUBTITLES, labels, gaps, has_run=Medium.SUBTITLES in self.fed)

    def _of_text_judge(self, judge: Check, readers: Sequence[Coverage]) -> Coverage:
        """A text detector has seen no more than its readers have."""
        with_input = [entry for entry in readers if entry.status != CheckStatus.NOT_APPLICABLE]
        if not with_input:
            return _entry(judge, CheckStatus.NOT_APPLICABLE, "There is nothing to read.")
        if judge.load_failure:
            return self._unloaded(judge)
        gaps = list(judge.gaps)
        for reader in with_input:
            if reader.status != CheckStatus.DONE:
                stretches = reader.gaps or ((0.0, self.duration),)
                gaps += [Gap(*span, reader.reason, not reader.forces_review) for span in stretches]
        was_fed = any(reader.status != CheckStatus.UNAVAILABLE for reader in with_input)
        only_failed = bool(judge.gaps) and not judge.has_run
        entry = self._of_gaps(judge.name, judge.labels, gaps, has_run=was_fed and not only_failed)
        return entry if was_fed else replace(entry, status=CheckStatus.UNAVAILABLE)

    def _unloaded(self, check: Check) -> Coverage:
        forces_review = (
            not check.model_missing
            or check.name in self.options.required_checks
            or bool(check.labels & self.options.named_labels)
        )
        entry = _entry(check, CheckStatus.UNAVAILABLE, check.load_failure)
        return replace(entry, forces_review=forces_review)

    def _of_gaps(
        self, name: str, labels: Iterable[Label], gaps: Sequence[Gap], *, has_run: bool
    ) -> Coverage:
        if not gaps:
            return Coverage(name, CheckStatus.DONE, labels=tuple(sorted(labels)))
        excused = all(gap.excused for gap in gaps)
        return Coverage(
            check=name,
            status=CheckStatus.PARTIAL if has_run or excused else CheckStatus.UNAVAILABLE,
            reason=_reason_for(gaps),
            labels=tuple(sorted(labels)),
            gaps=self._stretches(gaps),
            forces_review=not excused or name in self.options.required_checks,
        )

    def _never_run(self, entries: Collection[str]) -> list[Coverage]:
        """The required checks and the labels asked by name that nothing stood behind."""
        judged = {label for check in self.checks if not check.is_reader for label in check.labels}
        missing: list[tuple[str, tuple[Label, ...], str]] = [
            (name, (), "It is required, but is not installed or has no label to judge.")
            for name in sorted(self.options.required_checks)
            if name not in entries
        ]
        missing += [
            (label.value, (label,), _NO_JUDGE)
            for label in sorted(self.options.named_labels - judged)
        ]
        return [
            Coverage(name, CheckStatus.UNAVAILABLE, reason, labels, forces_review=True)
            for name, labels, reason in missing
        ]

    def _has(self, medium: Medium) -> bool:
        return medium in self.fed or any(loss.medium == medium for loss in self.losses)

    def _lost(self, medium: Medium) -> list[Gap]:
        return [loss.gap for loss in self.losses if loss.medium in (medium, None)]

    def _stretches(self, gaps: Iterable[Gap]) -> tuple[tuple[float, float], ...]:
        joined: list[tuple[float, float]] = []
        for gap in sorted(gaps, key=lambda gap: gap.start):
            start = clamp(gap.start, self.duration)
            # The missing end of a cut-off file lies beyond the duration that was read.
            end = clamp(gap.end, self.duration if math.isinf(gap.end) else math.inf)
            if joined and start <= joined[-1][1]:
                start, earlier_end = joined.pop()
                end = max(end, earlier_end)
            joined.append((start, max(start, end)))
        return tuple(joined)


def _entry(check: Check, status: CheckStatus, reason: str) -> Coverage:
    return Coverage(check.name, status, reason, tuple(sorted(check.labels)))


def _reason_for(gaps: Iterable[Gap]) -> str:
    """Each sentence once, since two readers often lose their input to one cause."""
    reasons = (gap.reason for gap in sorted(gaps, key=lambda gap: gap.excused))
    sentences = dict.fromkeys(part for text in reasons for part in _BETWEEN_SENTENCES.split(text))
    return " ".join(list(sentences)[:_MOST_SENTENCES])
