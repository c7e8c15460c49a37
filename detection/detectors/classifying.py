"""What the detectors that score a whole picture have in common."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar

from detection import models
from detection.detectors.base import Detector, Output
from detection.models.label_map import counted_classes
from detection.models.slots import Slot
from detection.options import ScanOptions
from detection.results import Finding
from detection.samples import Picture
from detection.vocabulary import Form, Suggestion

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from detection.detectors.change import Pixels
    from detection.models.classifier import Verdict

# A rough score below this share of the review threshold stands. Any other is worked out in full.
_CLEAR_SHARE = 0.04
_BLACK = 20
# Thinner bars are left on: the picture is then exactly what the model's publisher would give it.
_MIN_BAR_SHARE = 0.15


class PictureClassifier(Detector[Picture]):
    takes = Picture
    forms = frozenset({Form.IMAGE})
    slot: ClassVar[Slot]
    sub_label: ClassVar[str]
    ceiling: ClassVar[Suggestion] = Suggestion.BLOCK

    def __init__(self, options: ScanOptions) -> None:
        from detection.detectors.novelty import NoveltyGate

        super().__init__(options)
        self.model = models.load(self.slot)
        self.model_name = f"{models.model_name(self.slot)} ({self.model.version})"
        self._classes = counted_classes(self.slot, self.model.labels)
        self._gate = NoveltyGate()
        self._verdicts: dict[str, Verdict] = {}
        review = min(options.thresholds_for(label).review for label in self.labels)
        # An adapter can raise a low score to a decision.
        is_adapted = any(adapter.model == self.model_name for adapter in options.adapters)
        self._clear_below = 0.0 if is_adapted else _CLEAR_SHARE * review

    @abstractmethod
    def scale(self, probability: float) -> float:
        """The score for this probability of the counted classes."""

    def counted(self, classes: "NDArray[np.float32]") -> float:
        return float(classes[self._classes].sum())

    def feed(self, sample: Picture) -> Iterable[Output]:
        track = sample.track
        if self._gate.is_new(sample) or track not in self._verdicts:
            self._verdicts.pop(track, None)  # If the model fails, no stale score stands in for it.
            self._verdicts[track] = self._judge(without_bars(sample.pixels))
        verdict = self._verdicts[track]
        return [
            Finding(
                sample.start,
                sample.end,
                Form.IMAGE,
                label,
                self.sub_label,
                self._score(verdict),
                ceiling=self.ceiling,
                track=track,
                model=self.model_name,
                features=verdict.features,
            )
            for label in self.labels
        ]

    def _judge(self, pixels: "Pixels") -> "Verdict":
        rough = self.model.glance(pixels) if self._clear_below else None
        if rough is not None and self._score(rough) < self._clear_below:
            return rough
        return self.model.judge(pixels)

    def _score(self, verdict: "Verdict") -> float:
        probability = self.counted(verdict.scores)
        if not probability >= 0:
            raise ValueError(f"{self.model_name} gave {probability}, which is no probability")
        return self.scale(min(probability, 1.0))


def without_bars(pixels: "Pixels") -> "Pixels":
    """Cut off black bars, which would leave a phone clip a third of the model's input."""
    height, width = pixels.shape[:2]
    if min(edge.max() for edge in (pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1])) > _BLACK:
        return pixels
    lit_rows = (pixels.reshape(height, -1).max(axis=1) > _BLACK).nonzero()[0]
    lit_columns = (pixels.max(axis=0).max(axis=1) > _BLACK).nonzero()[0]
    if not len(lit_rows):
        return pixels
    inner = pixels[lit_rows[0] : lit_rows[-1] + 1, lit_columns[0] : lit_columns[-1] + 1]
    kept = inner.shape[0] * inner.shape[1] / (height * width)
    # Neither a speck nor a title on black is a picture between bars.
    if not 0.05 <= kept <= 1 - _MIN_BAR_SHARE or (inner[::4, ::4] > _BLACK).mean() < 0.4:
        return pixels
    return inner


def stretch(probability: float, review: float, block: float) -> float:
    """A rising scale on which these two probabilities score 0.5 and 0.95."""
    if probability < review:
        return 0.5 * probability / review
    if probability < block:
        return 0.5 + 0.45 * (probability - review) / (block - review)
    return 0.95 + 0.05 * (probability - block) / (1 - block)
