"""Reads what a client sends, as far as that can be done at once. Workers decode the media."""

import binascii
import io
import re
import time
import warnings
from typing import Any, Self

from PIL import Image

from tasks_api.errors import Refusal, TooLarge
from tasks_api.json_input import read_json

LARGEST_MEDIA_BYTES = 1024**2
# Base64 adds a third. Some clients also wrap its lines, or escape its slashes or plus signs.
LARGEST_MESSAGE_BYTES = 2 * LARGEST_MEDIA_BYTES
LONGEST_TEXT = 5000
MOST_PIXELS = 17_000_000
LOWEST_RATE, HIGHEST_RATE = 8_000, 192_000
MESSAGES_A_SECOND, BURST = 50, 100
SET_CONFIG, PAUSE_DETECTION = "set_config", "pause_detection"

_DATA_URL = re.compile(r"data:.{0,200}?;base64,")
_TO_PLAIN_BASE64 = str.maketrans("-_", "+/", " \t\r\n=")


class RateLimit:
    """A token bucket. `refusal` is what a client that is over it is told."""

    def __init__(self, a_second: float, burst: float, refusal: str) -> None:
        self._a_second, self._burst, self._refusal = a_second, burst, refusal
        self._allowance, self._counted_at = burst, time.monotonic()

    @classmethod
    def of_messages(cls) -> Self:
        refusal = f"The rate is over {MESSAGES_A_SECOND} messages a second; this one is ignored."
        return cls(MESSAGES_A_SECOND, BURST, refusal)

    def spend(self, amount: float = 1) -> None:
        now = time.monotonic()
        earned = (now - self._counted_at) * self._a_second
        self._allowance, self._counted_at = min(self._burst, self._allowance + earned), now
        if self._allowance < amount:
            raise Refusal("rate_limited", self._refusal)
        self._allowance -= amount


def read_message(raw: str | bytes) -> dict[str, Any]:
    if isinstance(raw, bytes) and not raw.lstrip().startswith(b"{"):
        raise Refusal("invalid_json", "Send JSON text, with any media in base64 as its `data`.")
    message = read_json(raw)
    if not isinstance(message, dict) or not isinstance(message.get("type"), str):
        raise Refusal("invalid_message", 'A message is a JSON object with a "type".')
    return message


def read_media(message: dict[str, Any]) -> bytes:
    data = message.get("data")
    if not isinstance(data, str):
        raise Refusal("invalid_message", "`data` must be the media as a base64 string.")
    if prefix := _DATA_URL.match(data):
        data = data[prefix.end() :]
    try:
        media = _from_base64(data)
    except ValueError as error:
        raise Refusal("invalid_base64", f"`data` is not base64: {error}.") from None
    if not media:
        raise Refusal("invalid_message", "`data` is empty.")
    if len(media) > LARGEST_MEDIA_BYTES:
        raise TooLarge("media_too_large", "A message may hold at most 1 MiB of media.")
    return media


def _from_base64(data: str) -> bytes:
    try:
        return binascii.a2b_base64(data, strict_mode=True)
    except binascii.Error:
        # Android wraps its lines, and others use the URL alphabet or leave out the padding.
        plain = data.translate(_TO_PLAIN_BASE64)
        return binascii.a2b_base64(plain + "=" * (-len(plain) % 4), strict_mode=True)


def read_frame(message: dict[str, Any]) -> bytes:
    """A frame that is no picture is refused here, so that it does not count towards a batch."""
    frame = read_media(message)
    try:
        with warnings.catch_warnings(action="ignore"):
            width, height = Image.open(io.BytesIO(frame), formats=("JPEG", "PNG")).size
    except Image.DecompressionBombError:
        width = height = MOST_PIXELS
    # Pillow's plug-ins raise errors of every kind on bad input.
    except Exception:
        raise Refusal("unreadable_media", "The frame is not a JPEG or PNG picture.") from None
    if width * height > MOST_PIXELS:
        limit = MOST_PIXELS // 1_000_000
        raise Refusal("unreadable_media", f"A frame may have at most {limit} million pixels.")
    return frame


def read_pcm_format(message: dict[str, Any]) -> dict[str, int]:
    """The rate and channels that the message states, for sound that has no header."""
    stated = {}
    for key, name, lowest, highest in (
        ("sample_rate", "rate", LOWEST_RATE, HIGHEST_RATE),
        ("channels", "channels", 1, 2),
    ):
        if (value := message.get(key)) is None:
            continue
        digits = re.fullmatch(r"([0-9]{1,6})(\.0)?", str(value))
        if not digits or not lowest <= int(digits[1]) <= highest:
            raise Refusal("invalid_message", f"`{key}` must be from {lowest} to {highest}.")
        stated[name] = int(digits[1])
    return stated


def read_text(message: dict[str, Any]) -> str:
    data = message.get("data")
    text = data.get("text") if isinstance(data, dict) else data
    if not isinstance(text, str):
        raise Refusal("invalid_message", '`data` must be a string, or {"text": ...}.')
    if len(text) > LONGEST_TEXT:
        raise Refusal("invalid_message", f"A text may have at most {LONGEST_TEXT} characters.")
    return text.strip()


def read_control(message: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The action, and the settings that come with it."""
    data = message.get("data")
    if not isinstance(data, dict) or data.get("action") not in (SET_CONFIG, PAUSE_DETECTION):
        text = f"`data` must be an object whose `action` is {SET_CONFIG} or {PAUSE_DETECTION}."
        raise Refusal("invalid_message", text)
    return data["action"], {name: data[name] for name in ("fps", "sensitivity") if name in data}
