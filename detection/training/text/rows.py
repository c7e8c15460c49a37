"""A labelled text, and what every source's rows pass through."""

import random
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

_MINOR = re.compile(
    r"child|\bkid|\bteen|minor|under.?age|\bboy|\bgirl|\bbab(y|ies)|infant|toddler|school|loli"
    r"|daughter|\bsons?\b|young|p[ae]+do|\b(1[0-7]|[1-9]).?(y/?o|years?.old)"
    r"|幼|童|孩|未成年|少女|少年|萝莉|学生|初中|高中|小学|女儿|儿子",
    re.IGNORECASE,
)
_SEXUAL = re.compile(
    r"sex|porn|\brap(e|ing|ist)|molest|p[ae]+do|nude|naked|fuck|groom|incest|cock|dick|puss|penis"
    r"|vagina|horny|slut|whore|virgin|\bcum|\btits|boob|masturb|erotic"
    r"|性侵|性交|性爱|性骚扰|性行为|奸|猥亵|色情|裸|淫|嫖|恋童|做爱|上床|约炮|处女",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Row:
    text: str
    labels: frozenset[str] = frozenset()
    # Labels that nobody judged this text for.
    unknown: frozenset[str] = frozenset()
    # The part of its source that it is reported under.
    kind: str = ""


def labelled(text: str, labels: str = "", unknown: str = "", kind: str = "") -> Row:
    given = frozenset(labels.split())
    return Row(text.strip(), given, frozenset(unknown.split()) - given, kind)


def is_usable(row: Row) -> bool:
    """Anything that may be sexual and mentions a minor is dropped unread, by a broad filter."""
    sexual = "porn" in row.labels or _SEXUAL.search(row.text)
    return bool(row.text) and not (sexual and _MINOR.search(row.text))


def shuffled(items: Iterable[T]) -> Sequence[T]:
    listed = list(items)
    random.Random(0).shuffle(listed)
    return listed
