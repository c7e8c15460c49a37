"""Finds the operator's terms and the starter terms in speech, screen text and subtitles."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, groupby

import regex

from detection.detectors.base import Detector, Output
from detection.options import ScanOptions
from detection.results import Finding
from detection.samples import Passage, Span
from detection.text.layout import box_around, is_frame
from detection.text.matching import Hit, matcher_for, starter_matcher
from detection.text.normalise import term_key
from detection.text.starter import starter_terms
from detection.vocabulary import Form, Label, Suggestion

# After a longer pause, the next words no longer finish a phrase.
MAX_PAUSE = 3.0
# Enough for a phrase that is shown a word at a time, in two languages.
_REMEMBERED_LINES = 24
_HAN = regex.compile(r"\p{Han}")
# Hits that the operator did not list letter for letter go by the label's threshold, up to review.
_CONFIDENCE = {"term": 1.0, "starter_term": 0.8, "homophone": 0.6}


@dataclass(frozen=True)
class _Piece:
    span: Span
    passage: Passage


@dataclass
class _Thread:
    """The end of what one reader has read on one track."""

    pieces: list[_Piece] = field(default_factory=list)
    # Hits in those pieces that were reported already.
    reported: set[Hit] = field(default_factory=set)


class Terms(Detector[Passage]):
    check = "terms"
    takes = Passage
    forms = frozenset({Form.OCR, Form.ASR})
    labels = frozenset(Label)

    def __init__(self, options: ScanOptions) -> None:
        super().__init__(options)
        self._matcher = matcher_for(tuple(options.terms))
        self._reach = max(self._matcher.reach, starter_matcher().reach * options.starter_terms)
        self._threads: dict[tuple[str, Form, str], _Thread] = {}
        self._frames: dict[str, Passage] = {}
        self._gone_lines: dict[str, list[_Piece]] = {}

    @classmethod
    def labels_for(cls, options: ScanOptions) -> frozenset[Label]:
        listed = {term.label for term in options.terms if term.suggestion != Suggestion.PASS}
        if options.starter_terms:
            listed |= {term.label for term in starter_terms()}
        return frozenset(filter(options.wants, listed))

    def feed(self, sample: Passage) -> Iterable[Output]:
        if not sample.spans:
            return []
        return list(self._read_frame(sample) if is_frame(sample) else self._read_on(sample))

    def finish(self) -> Iterable[Output]:
        return [finding for thread in self._threads.values() for finding in self._close(thread)]

    def _find(self, pieces: Sequence[_Piece]) -> list[Hit]:
        spoken = bool(pieces) and pieces[0].passage.form == Form.ASR
        return self._matcher.find(_join(pieces), starter=self.options.starter_terms, spoken=spoken)

    def _read_frame(self, frame: Passage) -> Iterator[Finding]:
        pieces = _pieces(frame)
        yield from self._findings(pieces, self._find(pieces))

        # A burned-in caption goes on in the lines that replace it.
        previous, self._frames[frame.track] = self._frames.get(frame.track, frame), frame
        gone = self._gone_lines.get(frame.track, []) + _lines_not_in(previous, frame)
        if gone and frame.start - gone[-1].passage.end > MAX_PAUSE:
            gone = []
        self._gone_lines[frame.track] = gone = gone[-_REMEMBERED_LINES:]
        new = _lines_not_in(frame, previous)
        readings = [(gone, new)]
        if len({_is_chinese(line) for line in gone + new}) > 1:
            # In bilingual captions, each language goes on in its own line.
            readings += zip(_by_script(gone), _by_script(new), strict=True)
        yield from dict.fromkeys(found for lines in readings for found in self._across(*lines))

    def _across(self, gone: list[_Piece], new: list[_Piece]) -> Iterator[Finding]:
        if gone and new:
            seam = len(_join(gone))
            hits = self._find(gone + new)
            yield from self._findings(gone + new, [h for h in hits if h.start < seam < h.end])

    def _read_on(self, passage: Passage) -> Iterator[Finding]:
        thread = self._threads.setdefault((passage.reader, passage.form, passage.track), _Thread())
        if thread.pieces:
            last = thread.pieces[-1].passage
            if passage.start < last.start or passage.start - last.end > MAX_PAUSE:
                yield from self._close(thread)
        thread.pieces += _pieces(passage)
        text = _join(thread.pieces)
        # "casino" waits for the next words only if they may make it the allowed "casino royale".
        settled = self._matcher.settled_length(text)
        hits = self._find(thread.pieces)
        due = [hit for hit in hits if hit.start < settled]
        yield from self._findings(thread.pieces, [h for h in due if h not in thread.reported])
        self._trim(thread, waiting=set(hits) - set(due) - thread.reported)

    def _close(self, thread: _Thread) -> list[Finding]:
        hits = [h for h in self._find(thread.pieces) if h not in thread.reported]
        findings = list(self._findings(thread.pieces, hits))
        thread.pieces, thread.reported = [], set()
        return findings

    def _trim(self, thread: _Thread, waiting: set[Hit]) -> None:
        """Keep only the pieces that a term could still reach back into."""
        first, kept = len(thread.pieces), 0
        while first and kept <= self._reach:
            first -= 1
            kept += len(term_key(thread.pieces[first].span.text)) or 1
        cut = _offsets(thread.pieces)[first]
        waiting = {replace(hit, start=hit.start - cut, end=hit.end - cut) for hit in waiting}
        del thread.pieces[:first]
        # Cutting a `pass` term in two must not bring back the hit that it excused.
        thread.reported = set(self._find(thread.pieces)) - waiting

    def _findings(self, pieces: Sequence[_Piece], hits: Iterable[Hit]) -> Iterator[Finding]:
        offsets = _offsets(pieces)
        for hit in hits:
            if self.options.wants(hit.term.label):
                first, last = bisect_right(offsets, hit.start), bisect_right(offsets, hit.end - 1)
                yield _finding(hit, pieces[first - 1 : last])


def _pieces(passage: Passage) -> list[_Piece]:
    return [_Piece(span, passage) for span in passage.spans]


def _lines_not_in(frame: Passage, other: Passage) -> list[_Piece]:
    shown = {term_key(span.text) for span in other.spans}
    return [piece for piece in _pieces(frame) if term_key(piece.span.text) not in shown]


def _is_chinese(line: _Piece) -> bool:
    return bool(_HAN.search(line.span.text))


def _by_script(lines: Sequence[_Piece]) -> list[list[_Piece]]:
    return [[line for line in lines if _is_chinese(line) == kind] for kind in (True, False)]


def _join(pieces: Iterable[_Piece]) -> str:
    return " ".join(piece.span.text for piece in pieces)


def _offsets(pieces: Iterable[_Piece]) -> list[int]:
    return list(accumulate((len(piece.span.text) + 1 for piece in pieces), initial=0))


def _finding(hit: Hit, pieces: Sequence[_Piece]) -> Finding:
    passage = pieces[0].passage
    spans = [piece.span for piece in pieces]
    if passage.form == Form.ASR:
        text = " ".join(said.text for said, _ in groupby(piece.passage for piece in pieces))
    else:
        text = _join(pieces)
    return Finding(
        start=min(span.start for span in spans),
        end=max(span.end for span in spans),
        form=passage.form,
        label=hit.term.label,
        sub_label=hit.kind,
        confidence=_CONFIDENCE[hit.kind],
        suggestion=hit.term.suggestion if hit.kind == "term" else None,
        ceiling=Suggestion.BLOCK if hit.kind == "term" else Suggestion.REVIEW,
        text=text,
        keywords=(hit.term.text,),
        box=box_around(spans),
        track=passage.track,
    )
