"""Reads the text that is shown in the picture."""

from collections.abc import Iterable

from detection import models
from detection.detectors.base import Detector, Output
from detection.models.slots import SCREEN_TEXT
from detection.options import ScanOptions
from detection.samples import Passage, Picture, Span
from detection.vocabulary import Form


class ScreenText(Detector[Picture]):
    check = "screen_text"
    takes = Picture
    forms = frozenset({Form.OCR})

    def __init__(self, options: ScanOptions) -> None:
        super().__init__(options)
        self._reader = models.load(SCREEN_TEXT)

    def feed(self, sample: Picture) -> Iterable[Output]:
        import cv2

        pixels = sample.pixels
        height, width = pixels.shape[:2]
        likely = self._reader.text_map(pixels, min(1, 640 / max(height, width)))
        sx, sy = width / likely.shape[1], height / likely.shape[0]
        spans = []
        for x, y, w, h, _ in cv2.connectedComponentsWithStats((likely > 0.3).view("uint8"))[2][1:]:
            pad = 1.8 * w * h / (2 * (w + h)) + 1
            left, top = max(0, int((x - pad) * sx)), max(0, int((y - pad) * sy))
            right = min(width, int((x + w + pad) * sx))
            bottom = min(height, int((y + h + pad) * sy))
            text, confidence = self._reader.read(pixels[top:bottom, left:right])
            if confidence >= 0.5:
                box = (left, top, right, bottom)
                spans.append(Span(text, sample.start, sample.end, box, confidence))
        if spans:
            text = "\n".join(span.text for span in spans)
            yield Passage(Form.OCR, tuple(spans), text, self.check, sample.track)
