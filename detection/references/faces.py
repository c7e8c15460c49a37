"""Signatures of reference faces. They hold a descriptor alone, not the picture.

Version 1 is `SRF`, the byte 1, and dlib's 128 numbers as little-endian float32.
"""

import os
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detection.errors import MediaError
from detection.faces.face import Face
from detection.faces.watching import FaceWatcher
from detection.media.source import open_source
from detection.options import Sampling
from detection.samples import Picture
from detection.vocabulary import Medium

_MAGIC = b"SRF"
_HEADER = _MAGIC + b"\x01"
_NUMBERS = 128
# A face under this share of the subject's width is a passer-by, and leaves no doubt who is meant.
_BYSTANDER = 0.4


def face_signature(path: str | os.PathLike[str]) -> bytes:
    """What `Reference.signature` needs to find the person in this picture. Raises `MediaError`.

    Of a clip, or of a file with several pages, the first picture is used.
    """
    picture = _first_picture(Path(path))
    watcher = FaceWatcher()
    face = _subject(watcher.faces(Picture(0.0, 0.0, picture.pixels)))
    return _HEADER + watcher.reader.describe(picture.pixels, face).astype("<f4").tobytes()


def descriptor_in(signature: bytes) -> NDArray[np.float32]:
    """Raises `ValueError` with the reason why it cannot be read."""
    body = signature[len(_HEADER) :]
    if signature.startswith(_MAGIC) and body and not signature.startswith(_HEADER):
        raise ValueError("was made by a later release")
    if signature.startswith(_HEADER) and len(body) == 4 * _NUMBERS:
        descriptor = np.frombuffer(body, "<f4").astype(np.float32)
        if np.isfinite(descriptor).all():
            return descriptor
    raise ValueError("is not the signature of a face")


def _first_picture(path: Path) -> Picture:
    with closing(open_source(path).read({Medium.PICTURE}, Sampling(), threading.Event())) as items:
        for item in items:
            if isinstance(item, Picture):
                return item
    raise MediaError("no_face", "The file has no picture. Give a photograph of the person's face.")


def _subject(faces: list[Face]) -> Face:
    if not faces:
        raise MediaError(
            "no_face",
            "No face was found in the picture. Give one in which the face is upright, turned to "
            "the camera and at least 80 pixels wide.",
        )
    rivals = [face for face in faces if face.width >= _BYSTANDER * faces[0].width]
    if len(rivals) > 1:
        raise MediaError(
            "several_faces",
            f"The picture shows {len(rivals)} faces. Crop it to the one person to look for.",
        )
    return faces[0]
