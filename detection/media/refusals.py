"""Names the cause when a file cannot be scanned. No message holds a server path."""

import re
import stat
from pathlib import Path

from detection.errors import MediaError

MAX_PIXELS = 120_000_000
MAX_HOURS = 48

_TEXT_KINDS = [
    (r"#EXTM3U|\[playlist\]|\[reference\]|<asx|.*<(smil|playlist|mpd)\b", "a playlist"),
    (r"(#[^\n]*\n\s*)*(ffconcat|file\s+\S)", "a concat script"),
    (r"v=0\s", "a stream description (SDP)"),
    (r"<!doctype html|.*<(html|head|body)\b", "an HTML page"),
    (r".*<svg\b", "an SVG drawing"),
    (r"<\?xml", "an XML document"),
    (r"WEBVTT|\[Script Info\]|\d+\s+[\d:,]+ -->", "a subtitle file"),
    (r'\{\s*"|\[\s*[{"]', "a JSON document"),
    (r"version https://git-lfs", "a Git LFS pointer"),
]
_BINARY_KINDS = {
    b"%PDF": "a PDF document",
    b"PK\x03\x04": "a ZIP archive or an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"Rar!": "a RAR archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x7fELF": "a program",
    b"MZ": "a program",
}
_CONTAINERS = {
    b"\x1a\x45\xdf\xa3": "Matroska or WebM",
    b"RIFF": "AVI or WAV",
    b"FLV": "FLV",
    b"OggS": "Ogg",
    b"fLaC": "FLAC",
    b"ID3": "MP3",
    b"\x30\x26\xb2\x75": "Windows Media",
    b"\x00\x00\x01\xba": "MPEG",
}


def read_head(path: Path) -> bytes:
    try:
        # Opening a pipe or a device could block for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise MediaError("not_media", "This is a folder or a device, not a file.")
        with path.open("rb") as file:
            head = file.read(4096)
    except (FileNotFoundError, NotADirectoryError):
        raise MediaError("file_not_found", "The file does not exist.") from None
    except OSError as error:
        reason = error.strerror
        raise MediaError("unreadable_media", f"The file cannot be opened: {reason}.") from None
    if not head:
        raise MediaError("empty_file", "The file is empty.")
    return head


def refusal(head: bytes) -> MediaError:
    """Why a file that begins with these bytes did not open."""
    if head[4:8] in (b"ftyp", b"moov", b"mdat", b"free", b"wide"):
        return MediaError(
            "unreadable_media",
            "The file is an MP4 or MOV cut off before its index, or its index is damaged.",
        )
    if head[4:8] in (b"moof", b"styp", b"sidx"):
        message = "The file is an MP4 fragment without the header that describes it."
        return MediaError("unreadable_media", message)
    for magic, name in _CONTAINERS.items():
        if head.startswith(magic):
            return MediaError("unreadable_media", f"The {name} file is cut off or damaged.")
    if kind := _binary_kind(head) or _text_kind(head):
        return MediaError("not_media", f"The file is {kind}, not media.")
    return MediaError("not_media", "The file is not video, audio or a picture in a known format.")


def refuse_if_too_large(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise too_large(f"{width} by {height} pixels")


def too_large(size: str = "too large") -> MediaError:
    message = f"The picture is {size}; the limit is {MAX_PIXELS // 1_000_000} million pixels."
    return MediaError("picture_too_large", message)


def is_too_long(seconds: float) -> bool:
    return seconds > MAX_HOURS * 3600


def refuse_if_too_long(seconds: float) -> None:
    if is_too_long(seconds):
        message = f"The file's clock runs past the limit of {MAX_HOURS} hours. Send it in parts."
        raise MediaError("media_too_long", message)


def _binary_kind(head: bytes) -> str | None:
    return next((kind for magic, kind in _BINARY_KINDS.items() if head.startswith(magic)), None)


def _text_kind(head: bytes) -> str | None:
    encoding = "utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = head.decode(encoding, "replace").lstrip()
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        return None
    for pattern, kind in _TEXT_KINDS:
        if re.match(pattern, text, re.IGNORECASE | re.DOTALL):
            return kind
    return "plain text"
