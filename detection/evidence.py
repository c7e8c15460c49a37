"""The frames that a moderator sees beside a segment."""

import io
from collections import deque
from typing import TYPE_CHECKING

from PIL import Image

from detection.results import Finding
from detection.samples import Picture

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# How many pictures later a detector may report a finding and still have its frame kept.
_REMEMBERED = 8
_LONGEST_JPEG_SIDE = 65_500


class RecentPictures:
    def __init__(self) -> None:
        self._pictures: deque[Picture] = deque(maxlen=_REMEMBERED)

    def add(self, picture: Picture) -> None:
        self._pictures.appendleft(picture)

    def behind(self, finding: Finding) -> Picture | None:
        """The newest picture that the finding begins in, or else one that it lasts into."""
        near = [
            picture
            for picture in self._pictures
            if picture.track == finding.track
            and picture.start <= finding.end
            and finding.start <= picture.end
        ]
        begun_in = [picture for picture in near if picture.start <= finding.start]
        return next(iter(begun_in or near[::-1]), None)


def to_jpeg(pixels: "NDArray[np.uint8]") -> bytes:
    image = Image.fromarray(pixels)
    image.thumbnail((_LONGEST_JPEG_SIDE, _LONGEST_JPEG_SIDE))
    buffer = io.BytesIO()
    image.save(buffer, "JPEG", quality=85)
    return buffer.getvalue()
