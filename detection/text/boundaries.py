"""Decides whether a run of matching letters is the term, or a chance part of other words."""

from functools import lru_cache

import regex

from detection.text.normalise import accents, fold, is_invisible, is_sign, term_key

# Korean has spaces, but its particles attach to the word before them.
_UNSPACED = regex.compile(
    r"[\p{Han}\p{scx=Hiragana}\p{scx=Katakana}\p{Bopomofo}\p{Hangul}"
    r"\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}]"
)
_CAMEL_HUMP = regex.compile(r"(?<=\p{Ll}{3})\p{Lu}\p{Ll}{3}")
_AFTER_APOSTROPHE = regex.compile(r"(?i)(?<=\p{L}{2}['’]|\bi['’])(?:s|t|d|m|ll|re|ve)\b")
_CONTRACTION = regex.compile(r"(?i)\p{L}+['’](?:d|ll|re|ve)")
_SMALL_WORD = regex.compile(r"(?i)a|an|as|at|he|i|in|is|it|me|of|on|or|the|to|us|we")
# A phrase this long does not turn up inside other words by chance.
_UNMISTAKABLE_LENGTH = 12


def reads_as(term: str, text: str, start: int, end: int) -> bool:
    """Whether `text[start:end]`, whose key is the term's, stands there as that term."""
    written = text[start:end]
    if not (_is_boundary(text, start) and _is_boundary(text, end)):
        return _is_run_together(term, written)
    if written.casefold() == term.casefold():
        return True
    return not (
        _AFTER_APOSTROPHE.match(text, start)  # "it's hit"
        or (term.isalpha() and _is_two_words(written))
        or _accents_conflict(term, written)
    )


def _is_boundary(text: str, position: int) -> bool:
    before, after = position - 1, position
    while before >= 0 and is_invisible(text[before]):
        before -= 1
    while after < len(text) and is_invisible(text[after]):
        after += 1
    if before < 0 or after == len(text):
        return True
    kind = _kind(text[before])
    return not kind or kind != _kind(text[after]) or bool(_CAMEL_HUMP.match(text, after))


@lru_cache(maxsize=1 << 16)
def _kind(character: str) -> str:
    """Neighbours of one kind are one word. Empty for a character that joins with nothing."""
    folded = fold(character)[:1]
    if not folded or is_sign(folded) or _UNSPACED.match(folded):
        return ""
    return "digit" if folded.isdigit() else "letter"


def _is_run_together(term: str, written: str) -> bool:
    """A long phrase that lost its spaces, as in a hashtag, has lost those around it too."""
    return (
        len(written) >= _UNMISTAKABLE_LENGTH
        and written.isalpha()
        and len([word for word in term.split() if term_key(word)]) > 1
    )


def _is_two_words(written: str) -> bool:
    """Plain English that spells a word once closed up: "hero in", "he'll"."""
    words = written.split()
    if len(words) == 2 and written.isascii() and max(map(len, words)) > 1:
        return all(map(str.isalpha, words)) and any(map(_SMALL_WORD.fullmatch, words))
    return bool(_CONTRACTION.fullmatch(written))


def _accents_conflict(term: str, written: str) -> bool:
    """Accents may be added or left off, but other accents make another word, as in Vietnamese."""
    if term.isascii() or written.isascii():
        return False
    pairs = zip(accents(term), accents(written), strict=False)
    return any(listed and seen and set(listed) != set(seen) for listed, seen in pairs)
