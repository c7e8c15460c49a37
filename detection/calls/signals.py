"""Judges the voice in a piece of sound, and the faces in a batch of frames."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial

import numpy as np

from detection.adapters import adapt
from detection.calls.defence import Reading
from detection.calls.outcomes import Outcome, missed
from detection.detectors.face_swap import judge_faces
from detection.detectors.synthetic_voice import judge_voice
from detection.errors import ModelMissing
from detection.merging import Merger
from detection.options import ScanOptions
from detection.results import Coverage, Finding
from detection.samples import SAMPLE_RATE, Picture, Sound
from detection.vocabulary import CheckStatus, Form, Label

logger = logging.getLogger(__name__)

_LONGEST_VOICE = 10 * SAMPLE_RATE


class Answer(StrEnum):
    RISK = "risk"
    CLEAR = "clear"
    # No speech, or no face.
    NOTHING = "nothing"
    NOT_ASKED = "not_asked"
    UNAVAILABLE = "unavailable"


@dataclass(frozen=True)
class Verdict:
    """What the caller is told of one piece."""

    signal: Label
    answer: Answer
    confidence: float = 0.0


def check_voice(sound: Sound, options: ScanOptions) -> tuple[Verdict, Outcome]:
    def judge() -> Finding | None:
        parts = np.array_split(sound.samples, math.ceil(len(sound.samples) / _LONGEST_VOICE))
        findings = filter(None, map(judge_voice, parts))
        worst = max(findings, key=lambda finding: finding.confidence, default=None)
        return worst and replace(worst, start=sound.start, end=sound.end)

    span = (round(sound.start, 3), round(sound.end, 3))
    return _check(Label.SYNTHETIC_VOICE, Form.VOICE, judge, span, sound.end - sound.start, options)


def check_faces(pictures: Sequence[Picture], options: ScanOptions) -> tuple[Verdict, Outcome]:
    judge = partial(judge_faces, pictures)
    # A frame counts as a second, however fast the frames came.
    span, seconds = (pictures[0].start, pictures[-1].end), len(pictures)
    return _check(Label.FACE_SWAP, Form.IMAGE, judge, span, seconds, options)


def _check(
    label: Label,
    form: Form,
    judge: Callable[[], Finding | None],
    span: tuple[float, float],
    seconds: float,
    options: ScanOptions,
) -> tuple[Verdict, Outcome]:
    if not options.wants(label) or form not in options.forms:
        return Verdict(label, Answer.NOT_ASKED), Outcome()
    check, unavailable = label.value, Verdict(label, Answer.UNAVAILABLE)
    try:
        finding = judge()
    except ModelMissing as error:
        forces = label in options.named_labels or check in options.required_checks
        entry = Coverage(check, CheckStatus.UNAVAILABLE, str(error), (label,), (), forces)
        return unavailable, Outcome(coverage=[entry])
    except Exception as error:
        logger.exception("The check %s failed at %.1f s", check, span[0])
        reason = f"The check failed ({type(error).__name__}; see the log)."
        return unavailable, Outcome(coverage=missed([check], *span, reason))

    coverage = [Coverage(check, CheckStatus.DONE, labels=(label,))]
    if finding is None:
        return Verdict(label, Answer.NOTHING), Outcome(scores={label: 0.0}, coverage=coverage)
    finding = adapt(finding, options.adapters)
    confidence = float(finding.confidence)
    reading = Reading(label, confidence, options.thresholds_for(label).review, seconds)
    merger = Merger(options, None)
    merger.add(finding)
    # The score is the whole piece's. Its peak stays on the frame that the box belongs to.
    segments = [replace(s, start=span[0], end=span[1]) for s in merger.segments(math.inf)]
    outcome = Outcome([reading], segments, [], {label: confidence}, coverage)
    return verdict_of(reading), outcome


def verdict_of(reading: Reading) -> Verdict:
    answer = Answer.RISK if reading.is_risk else Answer.CLEAR
    return Verdict(reading.signal, answer, reading.confidence)
