"""Finds any number of terms in a text in one pass."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import ahocorasick

from detection.options import Term
from detection.text.boundaries import reads_as
from detection.text.normalise import fold, is_invisible, is_sign, term_key, unmix_scripts
from detection.vocabulary import Suggestion


@dataclass(frozen=True)
class Hit:
    """A term at `text[start:end]`."""

    term: Term
    start: int
    end: int


class Matcher:
    def __init__(self, terms: Iterable[Term]) -> None:
        groups: dict[tuple[bool, bool], dict[str, list[Term]]] = {}
        for term in terms:
            if key := term_key(term.text):
                has_signs = not key.isalnum() and any(map(is_sign, key))
                group = groups.setdefault((term.suggestion == Suggestion.PASS, has_signs), {})
                group.setdefault(key, []).append(term)
        indexes = {kind: _Index(group, keep_signs=kind[1]) for kind, group in groups.items()}
        self._flagging = [index for (passes, _), index in indexes.items() if not passes]
        self._passing = [index for (passes, _), index in indexes.items() if passes]
        # The most key characters that one hit can cover.
        self.reach = max((index.longest for index in indexes.values()), default=0)

    def find(self, text: str) -> list[Hit]:
        """The hits in reading order, without those that lie inside a `pass` term."""
        hits = [hit for index in self._flagging for hit in index.find(text)]
        if not hits:
            return []
        excused_to: dict[int, int] = {}
        for index in self._passing:
            for excuse in index.find(text):
                for position in range(excuse.start, excuse.end):
                    excused_to[position] = max(excuse.end, excused_to.get(position, 0))
        standing = (hit for hit in hits if hit.end > excused_to.get(hit.start, 0))
        return sorted(standing, key=lambda hit: (hit.start, hit.end))

    def settled_length(self, text: str) -> int:
        """How much of the text no `pass` term can come to cover, whatever follows it."""
        return min((index.unfinished_from(text) for index in self._passing), default=len(text))


@lru_cache(maxsize=8)
def matcher_for(terms: tuple[Term, ...]) -> Matcher:
    return Matcher(terms)


class _Index:
    """Terms with signs need a text that keeps them; the rest must match through "c+a+s+h"."""

    def __init__(self, terms_by_key: dict[str, list[Term]], keep_signs: bool) -> None:
        self._keep_signs = keep_signs
        self._automaton = ahocorasick.Automaton()
        for key, terms in terms_by_key.items():
            self._automaton.add_word(key, (len(key), tuple(dict.fromkeys(terms))))
        self._automaton.make_automaton()
        self.longest = max(map(len, terms_by_key))

    def find(self, text: str) -> Iterator[Hit]:
        key, origins = self._fold(text)
        for last, (length, terms) in self._automaton.iter(key):
            first = last - length + 1
            start, end = origins[first], origins[last] + 1
            if (first and origins[first - 1] == start) or origins[last + 1] < end:
                continue  # Part of a ligature or of a Korean syllable.
            while end < len(text) and is_invisible(text[end]):
                end += 1
            for term in terms:
                if reads_as(term.text, text, start, end):
                    yield Hit(term, start, end)

    def unfinished_from(self, text: str) -> int:
        """Where the earliest ending of the text starts that begins one of these terms."""
        key, origins = self._fold(text)
        for first in range(max(0, len(key) - self.longest + 1), len(key)):
            if self._automaton.match(key[first:]):
                return origins[first]
        return len(text)

    def _fold(self, text: str) -> tuple[str, list[int]]:
        """The text's key, and where each of its characters came from, then the text's end."""
        key: list[str] = []
        origins: list[int] = []
        for position, character in enumerate(unmix_scripts(text)):
            for part in fold(character):
                if self._keep_signs or not is_sign(part):
                    key.append(part)
                    origins.append(position)
        return "".join(key), [*origins, len(text)]
