"""The words that every part of Screenroom shares."""

from collections.abc import Iterable
from enum import StrEnum

_WHISPER_CODES = """
af am ar as az ba be bg bn bo br bs ca cs cy da de el en es et eu fa fi fo fr gl gu ha haw
he hi hr ht hu hy id is it ja jw ka kk km kn ko la lb ln lo lt lv mg mi mk ml mn mr ms mt my
ne nl nn no oc pa pl ps pt ro ru sa sd si sk sl sn so sq sr su sv sw ta te tg th tk tl tr tt
uk ur uz vi yi yo yue zh
"""
SPOKEN_LANGUAGES = frozenset(_WHISPER_CODES.split())


class Label(StrEnum):
    PORN = "porn"
    TERROR = "terror"
    POLITICS = "politics"
    AD = "ad"
    ABUSE = "abuse"
    CONTRABAND = "contraband"
    FLOOD = "flood"
    MOAN = "moan"
    SCAM = "scam"
    SYNTHETIC_VOICE = "synthetic_voice"
    FACE_SWAP = "face_swap"


class Form(StrEnum):
    """How a viewer meets the content. Subtitle tracks are read on screen, so they are `ocr`."""

    IMAGE = "image"
    OCR = "ocr"
    ASR = "asr"
    VOICE = "voice"


class Medium(StrEnum):
    """The kinds of track that a file, stream or call carries."""

    PICTURE = "picture"
    SOUND = "sound"
    SUBTITLES = "subtitles"


class Suggestion(StrEnum):
    PASS = "pass"
    REVIEW = "review"
    BLOCK = "block"

    @property
    def severity(self) -> int:
        return list(Suggestion).index(self)


class CheckStatus(StrEnum):
    DONE = "done"
    PARTIAL = "partial"
    UNAVAILABLE = "unavailable"
    NOT_APPLICABLE = "not_applicable"


def strictest(suggestions: Iterable[str]) -> Suggestion:
    return max(map(Suggestion, suggestions), key=lambda s: s.severity, default=Suggestion.PASS)
