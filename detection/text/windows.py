"""Cuts a text into the stretches that a model judges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import regex

# Sizes are in words, of which a Chinese character is six tenths.
SENTENCE_SIZE = 28.0
CONTEXT_SIZE = 48.0
_SPOKEN_PIECE_SIZE = 14.0
_HAN_SIZE = 0.6
# A run of letters longer than any word is cut, so that no text escapes the model's token limit.
_WORD = regex.compile(r"\p{Han}|[^\s\p{Han}]{1,40}")
_HAN = regex.compile(r"\p{Han}")
_SENTENCE_END = regex.compile(
    r"(?<!\b(?:\p{Lu}|Mrs?|Ms|Dr|St))[.…]+(?=\s)|[!?;]+(?![!-~])|[。！？；\n]+"
)


@dataclass(frozen=True, order=True)
class Window:
    """The stretch `text[start:end]`."""

    start: int
    end: int

    def holds(self, other: "Window") -> bool:
        return self.start <= other.start and other.end <= self.end


def size(text: str) -> float:
    return sum(_size(word) for word in _WORD.findall(text))


def words(text: str, within: Window) -> list[Window]:
    return [Window(*found.span()) for found in _WORD.finditer(text, within.start, within.end)]


def sentences(text: str, spoken: bool = False) -> list[Window]:
    """Each sentence. One that runs on overlaps in pieces."""
    ends = [*(found.end() for found in _SENTENCE_END.finditer(text)), len(text)]
    pieces: list[Window] = []
    for start, end in zip([0, *ends], ends, strict=False):
        # In speech it is many sentences that lost their stops, and each would dilute the others.
        is_many = spoken and size(text[start:end]) > SENTENCE_SIZE
        most, overlap = (_SPOKEN_PIECE_SIZE, 1 / 2) if is_many else (SENTENCE_SIZE, 1 / 3)
        pieces += _slide(text, words(text, Window(start, end)), most, overlap)
    return pieces


def contexts(text: str, parts: Sequence[Window]) -> list[Window]:
    """Runs of these sentences, for what only shows across them, as a scam does."""
    return list(_slide(text, parts, CONTEXT_SIZE, overlap=1 / 4))


def _slide(text: str, parts: Sequence[Window], most: float, overlap: float) -> Iterator[Window]:
    sizes = [size(text[part.start : part.end]) for part in parts]
    first = 0
    while first < len(parts):
        last, total = first, sizes[first]
        while last + 1 < len(parts) and total + sizes[last + 1] <= most:
            last += 1
            total += sizes[last]
        yield Window(parts[first].start, parts[last].end)
        if last + 1 == len(parts):
            return
        following, shared = last + 1, 0.0
        while following - 1 > first and shared + sizes[following - 1] <= most * overlap:
            following -= 1
            shared += sizes[following]
        first = following


def _size(word: str) -> float:
    if _HAN.match(word):
        return _HAN_SIZE
    return max(1.0, len(word) / 10) if any(map(str.isalnum, word)) else 0.0
