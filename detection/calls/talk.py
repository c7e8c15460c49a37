"""Judges what is said or typed in a call, a passage at a time."""

from collections.abc import Sequence
from dataclasses import replace

from detection.calls.defence import Reading
from detection.calls.outcomes import Outcome
from detection.calls.signals import Answer, Verdict, verdict_of
from detection.checks import DetectorClass
from detection.options import ScanOptions
from detection.results import MediaInfo, Report, Segment
from detection.samples import Passage, Span
from detection.scanner import Scanner
from detection.vocabulary import Form, Label, Suggestion

_NO_FILE = MediaInfo("text", "call", "")
# Near enough for a phrase to run on, and too far for two findings to merge.
_LEAD_SECONDS = 2.0


def check_talk(
    said: Passage, before: str, options: ScanOptions, judges: Sequence[DetectorClass]
) -> tuple[Verdict, Outcome]:
    """`before` is the end of the last passage, in which a term may have begun."""
    if Form.ASR not in options.forms:
        return Verdict(Label.SCAM, Answer.NOT_ASKED), Outcome()
    report, checks = _read([said], options, judges), {judge.check for judge in judges}
    coverage = [entry for entry in report.coverage if entry.check in checks]
    outcome = Outcome([], report.segments, [said], report.scores, coverage)
    for segment in _terms_across(before, said, options, judges) if before else ():
        outcome.add(Outcome(segments=[segment], scores={segment.label: segment.confidence}))
    if not options.wants(Label.SCAM):
        return Verdict(Label.SCAM, Answer.NOT_ASKED), outcome
    if Label.SCAM not in outcome.scores:
        return Verdict(Label.SCAM, Answer.UNAVAILABLE), outcome
    blocks = any(
        (found.label, found.sub_label, found.suggestion) == (Label.SCAM, "term", Suggestion.BLOCK)
        for found in outcome.segments
    )
    threshold = options.thresholds_for(Label.SCAM).review
    outcome.readings.append(
        Reading(Label.SCAM, outcome.scores[Label.SCAM], threshold, decisive=blocks)
    )
    return verdict_of(outcome.readings[0]), outcome


def _terms_across(
    before: str, said: Passage, options: ScanOptions, judges: Sequence[DetectorClass]
) -> list[Segment]:
    lead = Span(before, 0.0, 0.0)
    spans = (lead, Span(said.text, _LEAD_SECONDS, _LEAD_SECONDS))
    passages = [replace(said, spans=(span,), text=span.text) for span in spans]
    found = _read(passages, options, [judge for judge in judges if judge.check == "terms"]).segments
    start, end = round(said.start, 3), round(said.end, 3)
    return [replace(s, start=start, end=end, peak=start) for s in found if s.start < s.end]


def _read(
    passages: Sequence[Passage], options: ScanOptions, judges: Sequence[DetectorClass]
) -> Report:
    # Coverage takes a passage that no reader made for a subtitle, and those count as screen text.
    scanner = Scanner(replace(options, forms=frozenset({Form.ASR, Form.OCR})), judges)
    for passage in passages:
        scanner.feed(passage)
    return scanner.finish(_NO_FILE, passages[-1].end)
