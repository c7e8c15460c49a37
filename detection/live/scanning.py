"""A scanner for input with no end: it hands over what it has found, and forgets it."""

import math
from dataclasses import replace

from detection.calls.outcomes import Outcome
from detection.coverage import Ledger
from detection.merging import Merger
from detection.results import Finding
from detection.scanner import Scanner
from detection.transcript import Transcript
from detection.vocabulary import CheckStatus, Medium

_NOT_FED = "Its medium has not come, or was not asked for."


class LiveScanner(Scanner):
    # A check has given up for good, so only a new scanner can try it again.
    is_spent = False

    @property
    def hears_words(self) -> bool:
        return any(check.is_reader and check.medium == Medium.SOUND for check in self._checks)

    def pause(self) -> list[Finding]:
        """Have the speech that is held written down. Feeding may go on."""
        readers = [check for check in self._checks if check.is_reader]
        return [finding for reader in readers for finding in self._route(reader.finish())]

    def end(self) -> list[Finding]:
        self.is_spent = True
        # The readers go first: what they still hold is input for the text detectors.
        in_order = sorted(self._checks, key=lambda check: not check.medium)
        return [finding for check in in_order for finding in self._route(check.finish())]

    def hand_over(self, reached: float) -> Outcome:
        """What has been found and missed since the last call."""
        ledger = Ledger(self._options, self._checks, False, self._fed, self._losses, reached)
        coverage = [
            replace(entry, reason=_NOT_FED) if entry.status == CheckStatus.NOT_APPLICABLE else entry
            for entry in ledger.coverage()
        ]
        ran = {e.check for e in coverage if e.status in (CheckStatus.DONE, CheckStatus.PARTIAL)}
        outcome = Outcome(
            segments=self._merger.segments(math.inf),
            passages=self._transcript.passages(math.inf),
            scores=self._scores(check for check in self._checks if check.name in ran),
            coverage=coverage,
            frames=self._frames_checked,
        )
        self._merger, self._transcript = Merger(self._options, None), Transcript()
        self._peaks, self._losses, self._frames_checked = {}, [], 0
        for check in self._checks:
            self.is_spent |= any(math.isinf(gap.end) for gap in check.gaps)
            check.gaps.clear()
        return outcome
