"""Weighs each window of speech together with its neighbours.

A voice is real or synthetic for many windows on end, so the windows form a two-state Markov
chain. One odd window cannot pay for a change of state and back; a run of them can.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from detection.adapters import logit, sigmoid
from detection.results import Finding

# The chance of a change between two windows.
_CHANGE = 0.02
# The most that one window can say, in log odds.
_LOUDEST = 4.0
# A verdict waits for this many later windows.
_LOOK_AHEAD = 3


class VoiceEvidence:
    """For one track. A lone window keeps its own probability."""

    def __init__(self) -> None:
        self._waiting: deque[Finding] = deque()
        self._from_earlier = 0.0

    def add(self, finding: Finding) -> Iterator[Finding]:
        self._waiting.append(finding)
        if len(self._waiting) > _LOOK_AHEAD:
            yield self._settle()

    def finish(self) -> Iterator[Finding]:
        while self._waiting:
            yield self._settle()

    def _settle(self) -> Finding:
        finding = self._waiting.popleft()
        from_later = 0.0
        for later in reversed(self._waiting):
            from_later = _carried(from_later + _evidence(later))
        so_far = self._from_earlier + _evidence(finding)
        self._from_earlier = _carried(so_far)
        return replace(finding, confidence=sigmoid(so_far + from_later))


def _evidence(finding: Finding) -> float:
    return min(max(logit(finding.confidence), -_LOUDEST), _LOUDEST)


def _carried(log_odds: float) -> float:
    """What these odds for one window say of the one beside it."""
    return logit(_CHANGE + (1 - 2 * _CHANGE) * sigmoid(log_odds))
