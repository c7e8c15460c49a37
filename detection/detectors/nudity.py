"""Finds nudity and pornography in the picture."""

from detection.detectors.classifying import PictureClassifier, stretch
from detection.models.slots.pictures import NUDITY
from detection.vocabulary import Label


class Nudity(PictureClassifier):
    check = "nudity"
    labels = frozenset({Label.PORN})
    slot = NUDITY
    sub_label = "nudity"

    def scale(self, probability: float) -> float:
        # Two-class models are sure of themselves: open_nsfw gave an everyday picture 0.989.
        return stretch(probability, review=0.5, block=0.995)
