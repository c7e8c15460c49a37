"""Finds text that says nothing: one thing over and over, or keys struck at random."""

from collections.abc import Iterator

import regex

from detection.text.normalise import fold
from detection.text.plain import plain
from detection.text.windows import Window, size

_REPEAT = regex.compile(r"(.{1,80}?)\1{4,}")
# Rules, leaders and table cells repeat for layout's sake.
_MEANINGFUL = regex.compile(r"[\p{L}\p{Emoji_Presentation}]|^[1-9]$")
_HAN = regex.compile(r"\p{Han}")
_FEWEST_SIGNS = 15
_FEWEST_LETTERS = 24
_FEWEST_SPOKEN_WORDS = 2

_ROWS = ("qwertyuiop", "asdfghjkl", "zxcvbnm")
_ALONG_A_ROW = "|".join(
    keys[n : n + 5] for row in _ROWS for keys in (row, row[::-1]) for n in range(len(row) - 4)
)
_MASHED = regex.compile(rf"{_ALONG_A_ROW}|[b-df-hj-np-tv-xz]{{7}}|[asdfghjkl]{{9}}|(?:asdf?){{2}}")
_ONE_SOUND = regex.compile(r"sch|ch|th|ng|(.)\1+")
_FEWEST_MASHED = 12


def repetitions(text: str, *, spoken: bool) -> Iterator[Window]:
    origins = [position for position, character in enumerate(text) for _ in fold(character)]
    key = "".join(map(fold, text))
    for found in _REPEAT.finditer(key):
        unit, start, end = found[1], origins[found.start()], origins[found.end() - 1] + 1
        length = len(found[0]) + len(_HAN.findall(found[0]))
        if spoken:
            # People do say "no no no no no", and laughter is written down as a repeated syllable.
            each = size(text[start:end]) * len(unit) / len(found[0])
            enough = round(each) >= _FEWEST_SPOKEN_WORDS and length >= _FEWEST_LETTERS
        else:
            enough = len(found[0]) >= _FEWEST_SIGNS if len(unit) == 1 else length >= _FEWEST_LETTERS
        # A stretched word within a sentence is emphasis.
        if enough and _MEANINGFUL.search(unit) and len(found[0]) >= min(len(key) / 2, 100):
            yield Window(start, end)


def is_mashed(text: str) -> bool:
    words = plain(text).split()
    mashed = sum(len(word) for word in words if _is_mashed_word(word))
    return mashed >= max(_FEWEST_MASHED, sum(map(len, words)) / 2)


def _is_mashed_word(word: str) -> bool:
    return word.isalpha() and bool(_MASHED.search(_ONE_SOUND.sub(lambda same: same[0][0], word)))
