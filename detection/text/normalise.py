"""Folds text so that every way of writing a word compares equal."""

import unicodedata
from functools import cache, lru_cache
from typing import Any

import regex

# Signs that change what a term means: "c++" is not "c". Other punctuation is only spacing.
_SIGN = regex.compile(r"[\p{Sm}\p{Sc}\p{So}#%&@*]")
_DECORATION = frozenset("™℠®©~|")
# Zero-width characters, variation selectors, skin tones and the Arabic stretching stroke.
_INVISIBLE = regex.compile(r"[\p{Default_Ignorable_Code_Point}\p{Cf}\p{Emoji_Modifier}\u0640]")
# Marks that writers add or omit freely. Those of Indic scripts, Thai and kana spell the word.
_ACCENT = regex.compile(
    r"[\u0300-\u036f\u0483-\u0489\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7\u064b-\u065f\u0670"
    r"\u1ab0-\u1aff\u1dc0-\u1dff\u20d0-\u20ff\ufe20-\ufe2f]"
)
_HAN = regex.compile(r"\p{Han}")
_WORD = regex.compile(r"\p{L}+")
_LATIN = regex.compile(r"\p{Latin}")
_GREEK_OR_CYRILLIC = regex.compile(r"[\p{Greek}\p{Cyrillic}]")
_TO_CYRILLIC = str.maketrans("aceopxyABCEHKMOPTX", "асеорхуАВСЕНКМОРТХ")
_TO_LATIN = str.maketrans(
    "асеорхуіјѕАВСЕНКМОРТХІЈЅ" + "αιονρΑΒΕΖΗΙΚΜΝΟΡΤΥΧ",
    "aceopxyijsABCEHKMOPTXIJS" + "aiovpABEZHIKMNOPTYX",
)
# Letters that Unicode does not decompose, though readers take them for the plain ones.
_PLAIN = str.maketrans(
    {"ø": "o", "đ": "d", "ł": "l", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe"}
    | dict(zip("ᴀʙᴄᴅᴇꜰɢʜɪᴊᴋʟᴍɴᴏᴘʀꜱᴛᴜᴠᴡʏᴢ", "abcdefghijklmnoprstuvwyz", strict=True))
    | {chr(first + n): chr(ord("a") + n) for first in (0x1F150, 0x1F170) for n in range(26)}
)


def term_key(text: str) -> str:
    """The form in which a term is matched. Empty when nothing in it can be."""
    return "".join(map(fold, unmix_scripts(text)))


def same_length_fold(text: str) -> str:
    """Lower case, plain width and Simplified Chinese, with every position kept."""
    return text.lower() if text.isascii() else "".join(map(_fold_in_place, unmix_scripts(text)))


@lru_cache(maxsize=1 << 16)
def _fold_in_place(character: str) -> str:
    folded = unicodedata.normalize("NFKC", character).lower()
    folded = simplify(folded) if _HAN.match(folded) else folded
    return folded if len(folded) == 1 else character


def unmix_scripts(text: str) -> str:
    """Undo the swap of look-alike letters within a word. The length stays the same."""
    if text.isascii() or not _GREEK_OR_CYRILLIC.search(text):
        return text
    return _WORD.sub(lambda word: _in_one_script(word[0]), text)


def _in_one_script(word: str) -> str:
    if not (_LATIN.search(word) and _GREEK_OR_CYRILLIC.search(word)):
        return word
    if not _GREEK_OR_CYRILLIC.search(latin := word.translate(_TO_LATIN)):
        return latin
    return word if _LATIN.search(cyrillic := word.translate(_TO_CYRILLIC)) else cyrillic


@lru_cache(maxsize=1 << 16)
def fold(character: str) -> str:
    """A character's letters, digits and signs: none for spacing, several for a ligature."""
    if character in _DECORATION or is_invisible(character):
        return ""
    plain = unicodedata.normalize("NFKD", character).casefold()
    if plain != "и\u0306":  # The Russian short i is a letter of its own.
        plain = _ACCENT.sub("", unicodedata.normalize("NFKD", plain))
    return "".join(
        simplify(part) if _HAN.match(part) else part
        for part in plain.translate(_PLAIN)
        if unicodedata.category(part)[0] in "LNM" or (is_sign(part) and part not in _DECORATION)
    )


@lru_cache(maxsize=1 << 16)
def is_sign(character: str) -> bool:
    return bool(_SIGN.match(character))


@lru_cache(maxsize=1 << 16)
def is_invisible(character: str) -> bool:
    """Whether it takes no room of its own, and so does not part two letters."""
    return bool(_INVISIBLE.match(character) or _ACCENT.match(character))


def accents(text: str) -> list[str]:
    """The accents on each character of the text's key."""
    found: list[str] = []
    for character in text:
        found.extend("" for _ in fold(character))
        if found:
            found[-1] += "".join(_ACCENT.findall(unicodedata.normalize("NFD", character)))
    return found


@lru_cache(maxsize=1 << 16)
def simplify(character: str) -> str:
    # One character at a time: phrase rules would fold a term differently from the text around it.
    for _ in range(2):
        for converter in _converters():
            character = converter.convert(character)
    return character


@cache
def _converters() -> list[Any]:
    from opencc import OpenCC

    return [OpenCC("tw2s"), OpenCC("hk2s")]
