"""Sets each label's operating point from ordinary talk that the heads were not trained on."""

import numpy as np
from numpy.typing import NDArray

from detection.adapters import logit
from detection.checks import DetectorClass
from detection.text.heads import LABELS, LANGUAGES
from detection.training.text.scoring import score
from detection.training.text.sources import TUNING_ORDINARY, Folders

# The share of ordinary sentences that each of LABELS may flag: 0.9% together.
# Many of those do hold an insult or spam.
_FALSE_ALARMS = (0.0005, 0.0015, 0.005, 0.001, 0.0005, 0.0005)
# So few false alarms place a threshold only roughly, so none goes below these logits.
_LOWEST = (-1.5, -0.5, -0.5, 0.5, 0.5, 0.5)


def operating_points(detector: DetectorClass, folders: Folders) -> NDArray[np.float32]:
    """A row for each language. The detector's own thresholds must be 0."""
    points = []
    for language in LANGUAGES:
        sources = [source for source in TUNING_ORDINARY if source.language == language]
        rows = [row for source in sources for row in source.rows(folders)[: source.most]]
        columns = zip(score(rows, [detector]).T[: len(LABELS)], _FALSE_ALARMS, strict=True)
        points.append([logit(float(np.quantile(scores, 1 - share))) for scores, share in columns])
    return np.maximum(points, _LOWEST).astype(np.float32)
