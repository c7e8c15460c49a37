"""Takes secrets out of text that is about to be logged or printed."""

import os
import re
from collections.abc import Iterable, Iterator
from urllib.parse import unquote

HIDDEN = "***"
SHORTEST_KNOWN_SECRET = 8
_SECRET_NAME = r"secret|password|passwd|token|signature|authorization|cookie|api[_-]?key"
_RULES = [
    # Only an address's host is safe: a path can be a stream key or a webhook's secret.
    (r"(?<=://)[^\s\"<>:]*:(?!\d+[/?])[^\s\"<>]*@|(?<=://)[^\s/\"<>]*@", f"{HIDDEN}@"),
    (r"(://[^\s/?#'\"<>]+)[/?#][^\s\"<>]*[^\s'\"<>.,:;)]", rf"\1/{HIDDEN}"),
    (r"\?[\w.%-]+=[^\s\"<>]*", f"?{HIDDEN}"),
    (r"(?<!\w)(/(?:media|callbacks)/)[^\s'\"]+", rf"\1{HIDDEN}"),
    # What Django signs, a JWT, and our own tokens.
    (r"(?<![\w.-])[\w.-]{8,}:[\w-]{43}(?![\w-])", HIDDEN),
    (r"(?<![\w-])eyJ[\w-]+\.[\w-]+\.[\w-]*", HIDDEN),
    (r"\b(sr|whsec)_[\w+/=-]{20,}", HIDDEN),
    (r"\b(Bearer|Basic) +[\w.~+/=-]{8,}", rf"\1 {HIDDEN}"),
    (
        rf"(?i)((?:{_SECRET_NAME})[\w-]{{0,12}}(?:=|['\"]: *))(?:b?'[^']*'|b?\"[^\"]*\"|[^\s&]+)",
        rf"\1{HIDDEN}",
    ),
    (r"(?i)\b((?:authorization|cookie|x-auth-token): ).+", rf"\1{HIDDEN}"),
]
_PATTERNS = [(re.compile(pattern), replacement) for pattern, replacement in _RULES]


def redact(text: str, known: Iterable[str] = ()) -> str:
    for secret in known:
        text = text.replace(secret, HIDDEN)
    for pattern, replacement in _PATTERNS:
        text = pattern.sub(replacement, text)
    return text


def known_secrets(*more: str) -> list[str]:
    """Those of the environment, which a library may quote in any shape. The longest come first."""
    found = {*more, *_in_environment()}
    return sorted((s for s in found if len(s) >= SHORTEST_KNOWN_SECRET), key=len, reverse=True)


def _in_environment() -> Iterator[str]:
    for name, value in os.environ.items():
        if re.search(r"(SECRET|SECRET_KEY|SECRET_ACCESS_KEY|PASSWORD|TOKEN)$", name):
            yield value
        elif address := re.match(r"[\w+]+://[^:/]*:(.+)@", value):
            yield from (address[1], unquote(address[1]))
