"""Tells the code page of a file that Windows or an older spreadsheet saved.

General detectors weigh running prose, and a list of ten words gives them too little. This asks
how much of each reading is made of that script's everyday characters, which the national
standards set apart as their first level.
"""

import re
from collections.abc import Callable

from django.utils.translation import gettext as _

from detection.tables import MOST_TITLE_LINES, decode_text, marked_encoding, unicode_encoding
from tasks_api.errors import Refusal
from tasks_api.term_files.words import column_of

NAMES = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "gb18030": "GBK",
    "cp932": "Shift-JIS",
    "euc_jp": "EUC-JP",
    "cp950": "Big5",
    "cp949": "EUC-KR",
    "cp1250": "Windows-1250",
    "cp1251": "Windows-1251",
    "cp1252": "Windows-1252",
    "mac_roman": "Mac Roman",
}
# What Windows saves under these names is a superset of the standard.
_SUPERSETS = {"gbk": "gb18030", "gb2312": "gb18030", "shiftjis": "cp932", "sjis": "cp932"}
_SUPERSETS |= {"big5": "cp950", "euckr": "cp949"}
_SAMPLE_CHARACTERS = 20_000
_CONVINCING = 0.7
_LEAD = 0.2
_CJK_PUNCTUATION = re.compile("[\u3000-\u3011\uff01-\uff5e‘’“”…—·・]")
# An accented letter and its neighbour can read as one ideograph.
_INSIDE_LATIN = re.compile(
    r"(?<=[a-z])[^\x00-\x7f](?![^\x00-\x7f])|(?<![^\x00-\x7f])[^\x00-\x7f](?=[a-z]{3})"
)
_SIGN_IN_WORD = re.compile(r"[a-z][³¹¾¿Ÿ]|[³¹¾][a-z]")
_WESTERN = re.compile(
    r"(?<=[A-Za-z])[À-ÿŒœŠšŽž]{1,2}(?![^\x00-\x7f’”»…])"
    r"|(?<![^\x00-\x7f‘“„«¿¡])[À-ÿŒœŠšŽž]{1,2}(?=[A-Za-z ])"
    r"|(?<![^\x00-\x7f])[‘’“”„«»–—…€£¥¿¡°©®™§\xa0](?![^\x00-\x7f])"
)


def decode(raw: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the name of the encoding that it was read in."""
    if encoding:
        encoding = _SUPERSETS.get(re.sub("[-_ ]", "", encoding.lower()), encoding)
    encoding = marked_encoding(raw) or encoding or _recognise(raw)
    family = re.sub("-(sig|le|be)$", "", encoding)
    return decode_text(raw, encoding), NAMES.get(family, family.upper())


def _recognise(raw: bytes) -> str:
    lenient = raw.decode(errors="replace")
    faults = lenient.count("\ufffd")
    # UTF-8 with a damaged line is reported as that, and never read as something else.
    is_mostly_utf8 = len(re.findall("[^\x00-\x7f\ufffd]", lenient)) >= 2 * faults
    if 0 in raw or is_mostly_utf8:
        return unicode_encoding(raw)
    readings = {}
    for encoding in _MEASURES:
        try:
            readings[encoding] = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    shares = {encoding: _everyday_share(encoding, text) for encoding, text in readings.items()}
    best = max(shares.values(), default=0)
    likely = sorted(shares, key=shares.__getitem__, reverse=True)
    likely = [encoding for encoding in likely if shares[encoding] > best - _LEAD]
    if best >= _CONVINCING and len(likely) == 1:
        return likely[0]
    if len(headed := [encoding for encoding in likely if _has_header(readings[encoding])]) == 1:
        return headed[0]
    message = _("The file is not UTF-8, and its encoding cannot be told for sure. Choose it.")
    for encoding in likely[:3]:
        sample = {"encoding": NAMES[encoding], "text": _first_foreign_words(readings[encoding])}
        message += " " + _("As %(encoding)s it reads “%(text)s”.") % sample
    raise Refusal("ambiguous_encoding", message, field="encoding")


def _has_header(text: str) -> bool:
    """A wrong reading does not spell a column's Chinese or Japanese name by chance."""
    top = " ".join(text.splitlines()[:MOST_TITLE_LINES])
    cells = re.split(r'[\s,;|"，]+', top)
    return any(column_of(cell) for cell in cells if not cell.isascii())


def _first_foreign_words(text: str) -> str:
    words = (word for word in re.split(r'[\s,;"]+', text) if not word.isascii())
    return next(words, "")[:20]


def _everyday_share(encoding: str, text: str) -> float:
    start = max(0, next((n for n, letter in enumerate(text) if not letter.isascii()), 0) - 1)
    sample = text[start : start + _SAMPLE_CHARACTERS]
    count = sum(not letter.isascii() for letter in sample)
    return _MEASURES[encoding](sample) / max(count, 1)


def _code(letter: str, encoding: str) -> int:
    return int.from_bytes(letter.encode(encoding, errors="ignore"))


def _simplified(letter: str) -> float:
    code = _code(letter, "gb2312")
    # GBK holds the traditional characters too.
    if 0xB0A1 <= code <= 0xD7F9 or (not code and 0xA440 <= _code(letter, "big5") <= 0xC67E):
        return 1
    return 0.5 if code > 0xD7F9 else 0


def _traditional(letter: str) -> float:
    code = _code(letter, "cp950")
    if not 0xA440 <= code <= 0xC67E:
        return 0
    # Half of everyday GBK is also everyday Big5, so those codes are weak evidence.
    return 0.7 if code >= 0xB000 and code & 0xFF >= 0xA1 else 1


def _japanese(letter: str) -> float:
    code = _code(letter, "cp932")
    if "ぁ" <= letter <= "ー" or 0x889F <= code <= 0x9872:
        return 1
    return 0.5 if 0x989F <= code <= 0xEAA4 else 0


def _korean(letter: str) -> float:
    """Everyday syllables have a plain first consonant, a common vowel and a simple ending."""
    if not 0xB0A1 <= _code(letter, "euc_kr") <= 0xC8FE:
        return 0
    first, rest = divmod(ord(letter) - ord("가"), 21 * 28)
    vowel, last = divmod(rest, 28)
    is_plain = first not in (1, 4, 8, 10, 13) and vowel not in (3, 10, 15)
    return is_plain and last in (0, 1, 4, 8, 16, 17, 21)


def _japanese_on_unix(letter: str) -> float:
    """Its kanji have the codes of everyday GBK, so only its kana are strong evidence."""
    return 1 if "ぁ" <= letter <= "ー" else 0.7 * _japanese(letter)


def _letter_by_letter(weight: Callable[[str], float]) -> Callable[[str], float]:
    return lambda text: sum(
        1 if _CJK_PUNCTUATION.match(letter) else weight(letter)
        for letter in _INSIDE_LATIN.sub("", text)
        if not letter.isascii()
    )


def _hangul(text: str) -> float:
    """Chinese of any length soon leaves the codes that it shares with Korean."""
    letters = [letter for letter in text if not letter.isascii()]
    if len(letters) >= 6 and all(0xB0A1 <= _code(each, "euc_kr") <= 0xC8FE for each in letters):
        return len(letters)
    return _letter_by_letter(_korean)(text)


def _western(text: str) -> float:
    """One sign inside a word is enough to suspect a neighbouring code page."""
    return 0 if _SIGN_IN_WORD.search(text) else sum(map(len, _WESTERN.findall(text)))


_MEASURES: dict[str, Callable[[str], float]] = {
    "gb18030": _letter_by_letter(_simplified),
    "cp932": _letter_by_letter(_japanese),
    "euc_jp": _letter_by_letter(_japanese_on_unix),
    "cp950": _letter_by_letter(_traditional),
    "cp949": _hangul,
    "cp1252": _western,
}
