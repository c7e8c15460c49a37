"""Reads the text that is shown in the picture."""

from collections import defaultdict
from collections.abc import Iterable

from detection import models
from detection.detectors.base import Detector, Output
from detection.models.slots.readers import SCREEN_TEXT
from detection.options import ScanOptions
from detection.samples import Passage, Picture, Span
from detection.vocabulary import Form


class ScreenText(Detector[Picture]):
    check = "screen_text"
    takes = Picture
    forms = frozenset({Form.OCR})

    def __init__(self, options: ScanOptions) -> None:
        from detection.detectors.frame_reader import FrameReader

        super().__init__(options)
        model = models.load(SCREEN_TEXT)
        self._readers: dict[str, FrameReader] = defaultdict(lambda: FrameReader(model))

    def feed(self, sample: Picture) -> Iterable[Output]:
        reader, is_still = self._readers[sample.track], sample.end <= sample.start
        spans = tuple(
            Span(line.text, sample.start, sample.end, line.box, line.confidence)
            for line in reader.read(sample.pixels, is_still=is_still)
        )
        text = "\n".join(span.text for span in spans)
        return [Passage(Form.OCR, spans, text, self.check, sample.track)] if spans else []
