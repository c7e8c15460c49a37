"""Tells English and Chinese from the languages that the heads were not measured on."""

import threading
from functools import cache
from typing import Any

import regex

from detection.text.plain import plain

OTHER = "other"

_HAN = regex.compile(r"\p{Han}")
_KANA = regex.compile(r"[\p{Hiragana}\p{Katakana}]")
_LATIN = regex.compile(r"\p{Latin}")
_LETTER = regex.compile(r"\p{L}")
# Names and slang look foreign to the identifier, so doubt goes to English.
_FEWEST_WORDS = 3
_ODDS_AGAINST_ENGLISH = 50
_loading = threading.Lock()


def language_of(text: str) -> str:
    """`en`, `zh` or `OTHER`."""
    text = plain(text)
    han, latin = len(_HAN.findall(text)), len(_LATIN.findall(text))
    others = len(_LETTER.findall(text)) - han - latin
    if others > max(1, han + latin) or len(_KANA.findall(text)) > max(1, han / 4):
        return OTHER
    if han * 4 > latin:
        return "zh"
    words = dict.fromkeys(text.split())  # A stammer must not count three times.
    if len(words) < _FEWEST_WORDS:
        return "en"
    ranked = identifier().rank(" ".join(words))
    return OTHER if ranked[0][1] > _ODDS_AGAINST_ENGLISH * dict(ranked)["en"] else "en"


def identifier() -> Any:
    with _loading:
        return _load_identifier()


@cache
def _load_identifier() -> Any:
    from py3langid.langid import MODEL_FILE, LanguageIdentifier

    return LanguageIdentifier.from_model_file(MODEL_FILE, norm_probs=True)
