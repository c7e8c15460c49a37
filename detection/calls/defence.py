"""Sums a call's evidence, and says which defence level it has earned.

A detector errs about a speaker or a camera, not about a piece, so a plain sum would in time convict
every honest caller whom it slightly mistrusts. Here old evidence fades as new evidence comes in:
the sum settles at the recent average, and a long call is no more suspect than a short one.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from detection.adapters import logit
from detection.vocabulary import Label

SIGNALS = (Label.SYNTHETIC_VOICE, Label.FACE_SWAP, Label.SCAM)
# The evidence that levels 2 and 3 take.
ALERT, DANGER = 1.0, 2.0
# How much the other signals add to the strongest.
_CORROBORATION = 0.5


@dataclass(frozen=True)
class Reading:
    """One score of one signal."""

    signal: Label
    confidence: float
    # The policy's review threshold for the label.
    threshold: float = 0.5
    seconds: float = 3.0
    # The operator has said that this alone is enough, with a term that suggests a block.
    decisive: bool = False

    @property
    def is_risk(self) -> bool:
        return self.decisive or self.confidence >= self.threshold


@dataclass(frozen=True)
class Scale:
    """How a detector's scores add up, in log-odds above the review threshold."""

    # The average that earns level 2.
    alert_margin: float
    # No piece counts for more, either way, so that none can raise the level alone.
    strongest: float
    # The seconds of speech, or of faces, in which evidence fades to about a third.
    memory: float
    longest_piece: float

    def add(self, evidence: float, reading: Reading) -> float:
        margin = logit(reading.confidence) - logit(reading.threshold)
        margin = min(max(margin, -self.strongest), self.strongest)
        kept = math.exp(-min(reading.seconds, self.longest_piece) / self.memory)
        # Honest minutes buy little credit: the phone can be handed to someone else.
        return max(-ALERT, kept * evidence + (1 - kept) * margin / self.alert_margin)


VOICE = Scale(alert_margin=0.5, strongest=1.5, memory=20, longest_piece=4)
FACES = Scale(alert_margin=0.5, strongest=1.5, memory=35, longest_piece=10)

# A scam is mostly harmless sentences, so they only let the others fade.
_TALK_KEPT = 0.95
_FAINTEST_TALK, _STRONGEST_TALK = 0.4, 0.75


def add_reading(evidence: Mapping[str, float], reading: Reading) -> dict[str, float]:
    so_far = evidence.get(reading.signal, 0.0)
    if reading.signal == Label.SCAM:
        summed = _add_talk(so_far, reading)
    else:
        summed = (VOICE if reading.signal == Label.SYNTHETIC_VOICE else FACES).add(so_far, reading)
    return {**evidence, reading.signal.value: summed}


def _add_talk(evidence: float, reading: Reading) -> float:
    evidence *= _TALK_KEPT
    if reading.decisive:
        return evidence + ALERT
    if not reading.is_risk:
        return evidence
    sureness = (reading.confidence - reading.threshold) / max(1 - reading.threshold, 1e-6)
    return evidence + _FAINTEST_TALK + (_STRONGEST_TALK - _FAINTEST_TALK) * sureness


def level_of(evidence: Mapping[str, float]) -> int:
    against = [0.0, *(max(0.0, value) for value in evidence.values())]
    strongest = max(against)
    total = strongest + _CORROBORATION * (sum(against) - strongest)
    if total >= DANGER or sum(value >= ALERT for value in against) > 1:
        return 3
    return 2 if total >= ALERT else 1


def strongest_signal(evidence: Mapping[str, float]) -> Label:
    return Label(max(evidence, key=evidence.__getitem__))
