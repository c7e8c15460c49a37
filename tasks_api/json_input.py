"""Reads JSON as clients and editors write it, and refuses what no database would store."""

import codecs
import json
import math
import re
from typing import Any

from tasks_api.errors import Refusal, TooLarge

DEEPEST = 32
# A validator makes an error of a kilobyte or more for each wrong one.
MOST_VALUES = 20_000
UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
# Python's own inventions. Some take hours over a megabyte.
_NO_CHARSETS = {"punycode", "idna", "unicode-escape", "raw-unicode-escape", "undefined", "charmap"}


def text_codec(charset: str) -> str:
    """Python's name for a charset that a client has named. Raises `LookupError` if it is none."""
    try:
        codec = codecs.lookup(charset)
    except ValueError:
        raise LookupError(charset) from None
    if codec.name in _NO_CHARSETS or not codec._is_text_encoding:
        raise LookupError(charset)
    return codec.name


def read_json(raw: bytes | str, charset: str | None = None, *, mends: bool = False) -> Any:
    """A byte-order mark decides the encoding, then `charset`; otherwise it is a form of UTF.

    With `mends`, a character that cannot be stored is replaced, and any number of values
    is taken, for senders that cannot be told.
    """
    try:
        if isinstance(raw, bytes):
            detected = json.detect_encoding(raw)
            raw = raw.decode(text_codec(charset) if charset and detected == "utf-8" else detected)
        value = json.loads(raw.removeprefix("\ufeff"))
        value = _mended(value) if mends else value
    except UnicodeDecodeError as error:
        message = (
            f"The body is not {error.encoding.upper()} (byte {error.start}). "
            "Save it as UTF-8, or name its charset in Content-Type."
        )
        raise Refusal("invalid_json", message) from error
    except LookupError as error:
        raise Refusal("invalid_json", f"{charset} is not a known text encoding.") from error
    except (ValueError, RecursionError) as error:
        raise Refusal("invalid_json", f"This is not valid JSON: {error}") from error
    if _count_storable(value, 0) > MOST_VALUES and not mends:
        raise TooLarge("request_too_large", f"The JSON holds over {MOST_VALUES:,} values.")
    return value


def _mended(value: Any) -> Any:
    if isinstance(value, dict):
        return {_mended(name): _mended(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_mended(item) for item in value]
    return UNSTORABLE.sub("\ufffd", value) if isinstance(value, str) else value


def _count_storable(value: Any, depth: int) -> int:
    if depth > DEEPEST:
        raise Refusal("invalid_json", f"The JSON is nested more than {DEEPEST} levels deep.")
    if isinstance(value, str) and UNSTORABLE.search(value):
        raise Refusal("invalid_json", "A string holds a NUL or half of a surrogate pair.")
    if isinstance(value, float) and not math.isfinite(value):
        raise Refusal("invalid_json", "NaN and Infinity are not JSON numbers.")
    if not isinstance(value, dict | list):
        return 1
    items = [*value, *value.values()] if isinstance(value, dict) else value
    return 1 + sum(_count_storable(item, depth + 1) for item in items)
