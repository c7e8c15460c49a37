"""Reduces typed, spoken and read text to the one form that the heads were trained on."""

import unicodedata

import regex

from detection.text.normalise import is_invisible, simplify, unmix_scripts

_ADDRESS = regex.compile(
    r"(?:https?://|www\.)[!-~]+|[a-z0-9._+-]{0,64}@\w[a-z0-9._-]*|&#?\w{1,8};|\[(?:user|url)\]"
)
_WORD = regex.compile(r"\p{Han}+|[^\W\p{Han}_]+(?:['*$][^\W\p{Han}_]+)*")
_SPACE_BESIDE_HAN = regex.compile(r"(?<=\p{Han}) | (?=\p{Han})")
_HAN = regex.compile(r"\p{Han}")


def plain(text: str) -> str:
    """Lower-case words in Simplified Chinese, with no punctuation, number or address.

    Speech has no punctuation to rely on, and a phone number or a link is no evidence by itself.
    """
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKC", text) if not is_invisible(c))
        text = _HAN.sub(lambda found: simplify(found[0]), unmix_scripts(text)).replace("’", "'")
    words = _WORD.findall(_ADDRESS.sub(" ", text.lower()))
    return _SPACE_BESIDE_HAN.sub("", " ".join(word for word in words if _is_word(word)))


def _is_word(word: str) -> bool:
    """Digits may stand for letters, as in "h4te", but codes and prices are not words."""
    digits = sum(map(str.isdigit, word))
    return digits * 2 < len(word) and digits < 4
