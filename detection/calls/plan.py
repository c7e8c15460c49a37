"""The ordinary detectors that a call needs beside its three signals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from detection.calls.defence import SIGNALS
from detection.calls.outcomes import Outcome
from detection.checks import Check, DetectorClass, plan_checks
from detection.coverage import SUBTITLES, Ledger
from detection.detectors.registry import detector_classes
from detection.options import ScanOptions
from detection.results import Coverage, MediaInfo
from detection.samples import Passage, Picture, Sound
from detection.scanner import Scanner
from detection.vocabulary import CheckStatus, Medium

SPEECH = "speech"
_ON_EVERY_CALL = {SPEECH, *SIGNALS}
_NO_FILE = MediaInfo("video", "call", "")


class Plan:
    """Picture and sound detectors run only if the options name their label or require them."""

    def __init__(self, options: ScanOptions) -> None:
        self.options = options
        installed = detector_classes()
        self._usual = [d for d in installed if d.check in _ON_EVERY_CALL or d.takes is Passage]
        self.judges = [d for d in installed if d.takes is Passage]
        others = [d for d in installed if d not in self._usual]
        # A file is transcribed even when nothing judges the words. A call cannot afford that.
        is_judged = any(judge.labels_for(options) for judge in self.judges)
        if not (is_judged or options.labels is None or SPEECH in options.required_checks):
            self._usual = [d for d in self._usual if d.check != SPEECH]
        required = [d for d in others if d.check in options.required_checks]
        named = (options.labels or frozenset()).union(*(d.labels_for(options) for d in required))
        self._named = replace(options, labels=named.difference(SIGNALS))
        self._asked = others if self._named.labels or required else []

    def blank_coverage(self) -> list[Coverage]:
        """Every check before it is fed, and the named labels that nothing here can judge."""
        judges = [*self._asked, *self.judges]
        asked = {check.name for check in plan_checks(self._named, judges)}
        detectors = [*self._usual, *(d for d in self._asked if d.check in asked)]
        ledger = Ledger(self.options, plan_checks(self.options, detectors), False, (), (), 0.0)
        return [entry for entry in ledger.coverage() if entry.check != SUBTITLES]

    @cached_property
    def hears_words(self) -> bool:
        """Whether sound has further checks to pass after the voice check."""
        return self._speech_check() is not None or bool(self._named_for(Sound))

    def transcribe(self, sound: Sound, language: str | None) -> tuple[list[Passage], Outcome]:
        if (check := self._speech_check(language)) is None:
            return [], Outcome()
        passages = [
            said for said in check.feed(sound) + check.finish() if isinstance(said, Passage)
        ]
        ledger = Ledger(self.options, [check], False, {Medium.SOUND}, (), sound.end)
        return passages, Outcome(coverage=[e for e in ledger.coverage() if e.check == SPEECH])

    def check_named(self, samples: Sequence[Picture] | Sequence[Sound]) -> Outcome:
        if not (detectors := self._named_for(type(samples[0]))):
            return Outcome()
        scanner = Scanner(self._named, detectors)
        for sample in samples:
            scanner.feed(sample)
        report = scanner.finish(_NO_FILE, samples[-1].end)
        checks = {detector.check for detector in detectors}
        ran = [
            entry
            for entry in report.coverage
            if entry.check in checks and entry.status != CheckStatus.NOT_APPLICABLE
        ]

        return Outcome([], report.segments, report.passages, report.scores, ran)

    def _named_for(self, kind: type) -> list[DetectorClass]:
        detectors = [*(d for d in self._asked if d.takes is kind), *self.judges]
        has_work = self._asked and any(c.medium for c in plan_checks(self._named, detectors))
        return detectors if has_work else []

    def _speech_check(self, language: str | None = None) -> Check | None:
        options = replace(self.options, language=self.options.language or language)
        return next((c for c in plan_checks(options, self._usual) if c.name == SPEECH), None)
