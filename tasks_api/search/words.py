"""Cuts text and queries into tokens, the same for every database.

Neither database can find the words of a script that has no spaces, so each of its characters and
each pair of them is a token.
"""

import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import regex

from detection.text.normalise import fold, is_invisible, unmix_scripts

_UNSPACED = (
    r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Hangul}"
    r"\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}\p{So}"
)
_RUN = regex.compile(rf"([{_UNSPACED}]+)|(\d+|[^ \d{_UNSPACED}]+)")
_SIGN = regex.compile(r"[^\p{L}\p{N}\p{M}\p{So}]")
_QUERY_TERM = regex.compile(r'["“”„「『]([^"“”„」』]*)["“”」』]|(\S+)')
LONGEST_TOKEN = 40
# A shorter word begins too many others, so it must match whole.
SHORTEST_PREFIX = 3


@lru_cache(maxsize=1 << 16)
def _fold(character: str) -> str:
    return "" if is_invisible(character) else _SIGN.sub(" ", fold(character)) or " "


def folded(text: str) -> str:
    """Without case, accents, Traditional forms and punctuation, and one space between words.

    There is none within an unspaced script, where OCR and spammers put them at will.
    """
    letters = unicodedata.normalize("NFC", "".join(map(_fold, unmix_scripts(text))))
    pieces: list[str] = []
    was_unspaced = False
    for unspaced, word in _RUN.findall(letters):
        pieces.append(unspaced if unspaced and was_unspaced else f" {unspaced or word}")
        was_unspaced = bool(unspaced)
    return "".join(pieces)[1:]


def tokens_of(line: str, *, with_endings: bool = False) -> set[str]:
    """Of a folded line. With the endings of its words, any part of one can be found."""
    tokens: set[str] = set()
    for unspaced, word in _RUN.findall(line):
        tokens.update(unspaced, map("".join, pairwise(unspaced)))
        starts = range(len(word)) if with_endings else range(bool(word))
        tokens.update(word[start : start + LONGEST_TOKEN] for start in starts)
    return tokens


@dataclass(frozen=True)
class Term:
    """A word or a quoted phrase of a query, folded."""

    text: str

    @property
    def tokens(self) -> list[tuple[str, bool]]:
        """Those that a text must have, each with whether it may be the start of a longer one."""
        needed = []
        for unspaced, word in _RUN.findall(self.text):
            if word:
                needed.append((word[:LONGEST_TOKEN], len(word) >= SHORTEST_PREFIX))
            else:
                pairs = list(map("".join, pairwise(unspaced))) or [unspaced]
                needed.extend((pair, False) for pair in pairs)
        return needed

    def stands_in(self, line: str) -> bool:
        """Whether a folded line has it, and not just in the middle of a longer word."""
        is_unspaced = bool(_RUN.findall(self.text)[0][0])
        return self.text in line if is_unspaced else f" {self.text}" in f" {line}"

    def place_in(self, text: str) -> tuple[int, int] | None:
        """Where it stands in text as that was written, at the start of a word if it can."""
        plain = unmix_scripts(text)
        keys = [unicodedata.normalize("NFD", _fold(each)).replace(" ", "") for each in plain]
        places = [place for place, key in enumerate(keys) for _ in key]
        wanted = unicodedata.normalize("NFD", self.text).replace(" ", "")
        found = regex.finditer(regex.escape(wanted), "".join(keys))
        spans = [(places[hit.start()], places[hit.end() - 1] + 1) for hit in found]
        return min(spans, key=lambda span: span[0] > 0 and bool(keys[span[0] - 1]), default=None)


def read_query(query: str) -> list[Term]:
    texts = (folded(phrase or word) for phrase, word in _QUERY_TERM.findall(query))
    return [Term(text) for text in dict.fromkeys(texts) if text]
