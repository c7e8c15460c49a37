"""Spells Chinese by its sound, as speech recognition errs by homophones."""

import unicodedata
from functools import cache, lru_cache

import regex

# Shorter terms sound like too many ordinary words: see the rates in docs/terms.md.
SHORTEST = 3

_ALL_HAN = regex.compile(r"\p{Han}+")
_TONE = regex.compile(r"[\u0300\u0301\u0304\u030c]")
_PRIVATE_USE = 0xF0000


def has_homophones(key: str) -> bool:
    return len(key) >= SHORTEST and bool(_ALL_HAN.fullmatch(key))


def by_character(key: str) -> str:
    """One sign for each toneless syllable, by each character's usual reading."""
    return "".join(map(_usual_sound, key))


def by_word(key: str) -> str:
    """The same, with the readings that characters take in two-character words, as 行 in 银行."""
    sounds, words = list(by_character(key)), _readings()[1]
    for position in range(len(key) - 1):
        if reading := words.get(key[position : position + 2]):
            sounds[position : position + 2] = (_sign(choices[0]) for choices in reading)
    return "".join(sounds)


@lru_cache(maxsize=1 << 16)
def _usual_sound(character: str) -> str:
    readings = _readings()[0].get(ord(character))
    return _sign(readings.split(",")[0]) if readings else character


@cache
def _sign(syllable: str) -> str:
    return _signs().get(_toneless(syllable), "?")


@cache
def _signs() -> dict[str, str]:
    readings = set(",".join(_readings()[0].values()).split(","))
    syllables = sorted(set(map(_toneless, readings)))
    return {syllable: chr(_PRIVATE_USE + n) for n, syllable in enumerate(syllables)}


def _toneless(syllable: str) -> str:
    return _TONE.sub("", unicodedata.normalize("NFD", syllable))


@cache
def _readings() -> tuple[dict[int, str], dict[str, list[list[str]]]]:
    from pypinyin.constants import PHRASES_DICT, PINYIN_DICT

    return PINYIN_DICT, PHRASES_DICT
