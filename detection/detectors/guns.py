"""Finds firearms in the picture."""

import numpy as np
from numpy.typing import NDArray

from detection.detectors.classifying import PictureClassifier, stretch
from detection.models.slots.pictures import GUNS
from detection.vocabulary import Label, Suggestion

_IMAGENET_CLASSES = 1000
# An ImageNet model shares its probability among all that is in view, so a little is telling.
# Measured for resnet-50, which an operator may put in the slot: see docs/cards/guns.md.
_IMAGENET_REVIEW = 0.011
# On a title card the model recognises nothing, and every class gets a share, guns included.
_RECOGNISES_SOMETHING = 0.1


class Guns(PictureClassifier):
    check = "guns"
    labels = frozenset({Label.TERROR})
    slot = GUNS
    sub_label = "gun"
    # A toy, a film and a museum all show guns, and only a person can tell.
    ceiling = Suggestion.REVIEW

    def counted(self, classes: NDArray[np.float32]) -> float:
        if len(classes) < _IMAGENET_CLASSES:
            return super().counted(classes)
        return super().counted(classes) * min(1.0, float(classes.max()) / _RECOGNISES_SOMETHING)

    def scale(self, probability: float) -> float:
        if len(self.model.labels) >= _IMAGENET_CLASSES:
            return stretch(probability, review=_IMAGENET_REVIEW, block=0.95)
        return probability
