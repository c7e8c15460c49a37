"""Cuts a task's passages into plain and marked pieces, so that no markup is built from them."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import accumulate, groupby

from detection.options import Term
from detection.text.matching import Matcher
from detection.vocabulary import Label
from tasks_api.models import Passage, Segment


@dataclass
class Line:
    passage: Passage
    # The positions of the characters that belong to a hit.
    marked: set[int] = field(default_factory=set)

    @property
    def pieces(self) -> list[tuple[str, bool]]:
        text = self.passage.text
        if not self.marked:
            return [(text, False)]
        runs = groupby(range(len(text)), self.marked.__contains__)
        return [("".join(text[position] for position in run), is_hit) for is_hit, run in runs]


def mark_hits(passages: list[Passage], segments: list[Segment]) -> list[Line]:
    lines = [Line(passage) for passage in passages]
    flagged: dict[tuple[str, str], list[Segment]] = defaultdict(list)
    for segment in segments:
        for keyword in segment.keywords:
            flagged[segment.form, keyword].append(segment)
    if not flagged:
        return lines
    # The scan's own matcher finds each spelling that the scan found. It needs a label, any label.
    matcher = Matcher(Term(keyword, Label.AD) for _, keyword in flagged)
    threads: dict[tuple[str, str], list[Line]] = defaultdict(list)
    for line in lines:
        threads[line.passage.reader, line.passage.track].append(line)
    for thread in threads.values():
        _mark_thread(thread, matcher, flagged)
    return lines


def _mark_thread(
    lines: list[Line], matcher: Matcher, flagged: dict[tuple[str, str], list[Segment]]
) -> None:
    """Reads the lines as one text, because a phrase can run on from one into the next."""
    offsets = list(accumulate((len(line.passage.text) + 1 for line in lines), initial=0))
    for hit in matcher.find(" ".join(line.passage.text for line in lines)):
        for index in range(
            bisect_right(offsets, hit.start) - 1, bisect_right(offsets, hit.end - 1)
        ):
            passage, offset = lines[index].passage, offsets[index]
            # The same words at another time may have been excused by a `pass` term.
            if any(
                segment.start <= passage.end and passage.start <= segment.end
                for segment in flagged.get((passage.form, hit.term.text), ())
            ):
                lines[index].marked.update(range(hit.start - offset, hit.end - offset))
