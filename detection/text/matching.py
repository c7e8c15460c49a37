"""Finds any number of terms in a text in one pass."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import ahocorasick
import regex

from detection.options import Term
from detection.text import homophones
from detection.text.boundaries import reads_as
from detection.text.normalise import fold, is_invisible, is_sign, term_key, unmix_scripts
from detection.text.starter import is_warned_of, starter_terms
from detection.vocabulary import Suggestion

_UNBROKEN_CHINESE = regex.compile(r"[\p{Han} ]+")
_TWO_HAN = regex.compile(r"\p{Han} ?\p{Han}")


@dataclass(frozen=True)
class Hit:
    """A term at `text[start:end]`."""

    term: Term
    start: int
    end: int
    # `term`, `starter_term` or `homophone`.
    kind: str = "term"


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

    def find(self, text: str, *, starter: bool = False, spoken: bool = False) -> list[Hit]:
        """The hits in reading order, without those that lie inside a `pass` term."""
        spoken = spoken and bool(_TWO_HAN.search(text))
        hits = list(_hits(self._flagging, text, spoken))
        if starter:
            listed = {(hit.start, hit.end, hit.term.label) for hit in hits if hit.kind == "term"}
            hits += [
                replace(hit, kind="starter_term") if hit.kind == "term" else hit
                for hit in starter_matcher().find(text, spoken=spoken)
                if (hit.start, hit.end, hit.term.label) not in listed
                and not is_warned_of(hit.term, text, hit.start)
            ]
        if not hits:
            return []
        excused_to: dict[int, int] = {}
        for excuse in _hits(self._passing, text, spoken=False):
            for position in range(excuse.start, excuse.end):
                excused_to[position] = max(excuse.end, excused_to.get(position, 0))
        standing = (hit for hit in hits if not _is_excused(hit, excused_to))
        return sorted(standing, key=lambda hit: (hit.start, hit.end))

    def without_allowed(self, text: str) -> str:
        """The text with spaces in place of its `pass` terms."""
        if not self._passing:
            return text
        characters = list(text)
        for excuse in _hits(self._passing, text, spoken=False):
            characters[excuse.start : excuse.end] = " " * (excuse.end - excuse.start)
        return "".join(characters)

    def settled_length(self, text: str) -> int:
        """How much of the text no `pass` term can come to cover, whatever follows it."""
        return min((index.unfinished_from(text) for index in self._passing), default=len(text))


@lru_cache(maxsize=8)
def matcher_for(terms: tuple[Term, ...]) -> Matcher:
    return Matcher(terms)


@cache
def starter_matcher() -> Matcher:
    return Matcher(starter_terms())


def _hits(indexes: Iterable["_Index"], text: str, spoken: bool) -> Iterator[Hit]:
    for index in indexes:
        yield from index.find(text)
        if spoken:
            yield from index.find_homophones(text)


def _is_excused(hit: Hit, excused_to: dict[int, int]) -> bool:
    """The operator's own term must lie wholly in a `pass` term. Ours need only touch one."""
    if hit.kind == "term":
        return hit.end <= excused_to.get(hit.start, 0)
    return any(position in excused_to for position in range(hit.start, hit.end))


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

    def find_homophones(self, text: str) -> Iterator[Hit]:
        if not self._by_sound:
            return
        key, origins = self._fold(text)
        sounds = dict.fromkeys([homophones.by_character(key), homophones.by_word(key)])
        found = dict.fromkeys(match for sound in sounds for match in self._by_sound.iter(sound))
        for last, keys in found:
            first = last - len(keys[0]) + 1
            start, end = origins[first], origins[last] + 1
            if key[first : last + 1] not in keys and _UNBROKEN_CHINESE.fullmatch(text, start, end):
                for its_key in keys:
                    terms = self._automaton.get(its_key)[1]
                    yield from (Hit(term, start, end, "homophone") for term in terms)

    @cached_property
    def _by_sound(self) -> ahocorasick.Automaton:
        """Built when Chinese is first heard."""
        automaton = ahocorasick.Automaton()
        for key in filter(homophones.has_homophones, self._automaton.keys()):
            for sound in {homophones.by_character(key), homophones.by_word(key)}:
                automaton.add_word(sound, (*automaton.get(sound, ()), key))
        automaton.make_automaton()
        return automaton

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
