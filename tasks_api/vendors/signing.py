"""What the vendors' request signatures have in common."""

import hashlib
import hmac
from collections.abc import Iterable
from urllib.parse import parse_qsl, quote

from django.http import HttpRequest


def same_signature(expected: str, given: str) -> bool:
    """Compares in constant time, whatever characters the client sent."""
    return hmac.compare_digest(expected.encode(), given.encode(errors="replace"))


def sha256_hex(content: bytes | str) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def hmac_sha256(key: bytes | str, message: str) -> bytes:
    return hmac.digest(key.encode() if isinstance(key, str) else key, message.encode(), "sha256")


def percent_encode(text: str) -> str:
    """RFC 3986: everything but letters, digits and `-_.~`."""
    return quote(text, safe="")


def sorted_query(request: HttpRequest) -> str:
    pairs = parse_qsl(request.META.get("QUERY_STRING", ""), keep_blank_values=True)
    return "&".join(f"{percent_encode(k)}={percent_encode(v)}" for k, v in sorted(pairs))


def header_lines(request: HttpRequest, names: Iterable[str]) -> str:
    return "".join(f"{name}:{request.headers.get(name, '').strip()}\n" for name in names)
