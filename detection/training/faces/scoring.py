"""Calibrates the head on the `dev` clips, and reports its error rates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.linear_model import LogisticRegression

from detection.detectors.face_swap import LOOKS_A_BATCH
from detection.models.face_swap import Calibration, SwapModel
from detection.training.faces.clips import Clip
from detection.training.faces.manifest import Row
from detection.training.metrics import auc, bootstrap, flagged

# Expressions driven onto a person's own face. They are scored apart, as they swap nothing.
REENACTMENTS = ("Face2Face", "NeuralTextures")
_FULL_BATCH = 10
# 0.5 lies this many standard deviations above the real clips' mean: 2% of a normal curve, which
# leaves room for sources that differ from these. A single frame must clear 0.3%.
_CLIP_DEVIATIONS = 2.05
_STILL_DEVIATIONS = 2.75


@dataclass(frozen=True)
class Scored:
    row: Row
    logits: list[float]

    @property
    def is_fake(self) -> bool:
        return self.row.label == "fake"


def score_clips(model: SwapModel, clips: Sequence[Clip]) -> list[Scored]:
    return [Scored(clip.row, [model.look(*face).logit for face in clip.faces]) for clip in clips]


def calibrate(scored: Sequence[Scored]) -> Calibration:
    """Platt's slope, with the prior that puts 0.5 at the false-alarm rates above."""
    clips = [each for each in scored if each.logits and each.row.method not in REENACTMENTS]
    means = np.array([np.mean(each.logits) for each in clips])
    is_fake = np.array([each.is_fake for each in clips])
    gain = LogisticRegression(class_weight="balanced").fit(means[:, None], is_fake).coef_.item()
    frames = np.concatenate([each.logits for each in clips if not each.is_fake])
    for_batch = means[~is_fake].mean() + _CLIP_DEVIATIONS * means[~is_fake].std(ddof=1)
    for_still = frames.mean() + _STILL_DEVIATIONS * frames.std(ddof=1)
    doubt = max(0.0, for_still - for_batch) / (1 - _FULL_BATCH**-0.5)
    return Calibration(gain, float(for_batch - doubt * _FULL_BATCH**-0.5), float(doubt))


def report(scored: Sequence[Scored], calibration: Calibration) -> Iterator[str]:
    """A clip in which no face was found scores 0, and stays in the count."""
    yield f"No face found in {sum(not each.logits for each in scored)} of {len(scored)} clips"
    swaps = [each for each in scored if each.row.method not in REENACTMENTS]
    yield _line("all swaps", swaps, calibration)
    step = _FULL_BATCH // LOOKS_A_BATCH
    as_calls = [replace(each, logits=each.logits[::step]) for each in swaps]
    yield _line(f"all swaps, with a call's {LOOKS_A_BATCH} looks", as_calls, calibration)
    for source in sorted({each.row.source for each in scored}):
        clips = [each for each in scored if each.row.source == source]
        yield _line(source, [each for each in swaps if each.row.source == source], calibration)
        for method in sorted({each.row.method for each in clips} - {""}):
            chosen = [each for each in clips if each.row.method in ("", method)]
            yield _line(f"  {method}", chosen, calibration)


def _line(name: str, clips: Sequence[Scored], calibration: Calibration) -> str:
    truth = np.array([each.is_fake for each in clips])
    scores = np.array([calibration.probability(c.logits) if c.logits else 0.0 for c in clips])
    line = f"{name}: real flagged {flagged(scores[~truth])}; fake caught {flagged(scores[truth])}"
    if truth.any() and not truth.all():
        low, high = bootstrap(auc, truth, scores, [each.row.group for each in clips], rounds=200)
        line += f"; AUC {auc(truth, scores):.3f} ({low:.2f} to {high:.2f})"
    return line
