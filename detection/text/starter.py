"""The term lists that come with Screenroom: a file a label, a phrase a line."""

from functools import cache
from itertools import product
from pathlib import Path

import regex

from detection.options import Term
from detection.vocabulary import Label

_CHOICE = regex.compile(r"\{([^{}]*)\}")
# "We will never ask you to move money to a safe account" is a warning, and not the scam.
_WARNING = regex.compile(
    r"(?i)(?:\b(?:never|won['’]t|will not|do not|don['’]t|scammers?|fraudsters?|anyone|beware)\b"
    r"|不[会會要能]|切勿|千[万萬][别別]|[骗騙]子|警惕|[谨謹]防|凡是)[^.!?,。！？，]{0,50}$"
)


@cache
def starter_terms() -> tuple[Term, ...]:
    return tuple(
        Term(phrase, Label(path.stem))
        for path in sorted(Path(__file__).with_name("lists").glob("*.txt"))
        for line in path.read_text(encoding="utf-8").splitlines()
        if line and not line.startswith("#")
        for phrase in _phrases(line)
    )


def is_warned_of(term: Term, text: str, start: int) -> bool:
    return term.label == Label.SCAM and bool(_WARNING.search(text[max(0, start - 70) : start]))


def _phrases(line: str) -> list[str]:
    """Every way to take one of each {a|b}."""
    return ["".join(parts) for parts in product(*(p.split("|") for p in _CHOICE.split(line)))]
