"""Signatures of known pictures and clips. They hold hashes alone, not the picture.

Version 1 is `SRM`, the byte 1, and then 32 bytes for each distinct frame.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detection.errors import MediaError
from detection.media.source import open_source
from detection.options import Sampling
from detection.references.picture_hash import BITS, distances, middle_view
from detection.samples import Picture
from detection.vocabulary import Medium

_MAGIC = b"SRM"
_HEADER = _MAGIC + b"\x01"
# A trimmed copy is sampled at other moments than its original, so every moment needs a hash.
_SAMPLING = Sampling("fps", fps=30)
# A frame that is close to one of the last so many kept adds nothing.
_RECENT = 64


def media_signature(path: str | os.PathLike[str]) -> bytes:
    """What `Reference.signature` needs to find this picture or clip again. Raises `MediaError`."""
    kept: list[NDArray[np.uint64]] = []
    has_picture = False
    for picture in _pictures(Path(path)):
        has_picture = True
        if view := middle_view(picture.pixels):
            (new,) = view.hashes
            nearest = distances(np.array(kept[-_RECENT:]), new).min() if kept else BITS
            if nearest > view.radius // 3:
                kept.append(new)
    if not has_picture:
        raise MediaError("no_picture", "The file has no picture. Give a picture or a video.")
    if not kept:
        raise MediaError(
            "nothing_distinctive",
            "The file shows nothing distinctive, only blank, very dark or plain frames, which "
            "unrelated files have too. Give one with more detail; to find words, add a term.",
        )
    return signature_of(np.array(kept))


def signature_of(hashes: NDArray[np.uint64]) -> bytes:
    return _HEADER + hashes.tobytes()


def hashes_in(signature: bytes) -> NDArray[np.uint64]:
    """One row for each frame. Raises `ValueError` with the reason why it cannot be read."""
    body = signature[len(_HEADER) :]
    if signature.startswith(_MAGIC) and body and not signature.startswith(_HEADER):
        raise ValueError("was made by a later release")
    if not signature.startswith(_HEADER) or not body or len(body) % (BITS // 8):
        raise ValueError("is not the signature of a picture or a clip")
    return np.frombuffer(body, np.uint64).reshape(-1, BITS // 64)


def _pictures(path: Path) -> Iterator[Picture]:
    previous = None
    with closing(open_source(path).read({Medium.PICTURE}, _SAMPLING, threading.Event())) as items:
        for item in items:
            if isinstance(item, Picture) and item.pixels is not previous:
                previous = item.pixels
                yield item
