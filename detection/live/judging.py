"""Judges one medium of a stream, and gives a result for each screenshot or slice of sound."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from detection.calls.outcomes import Outcome
from detection.calls.pauses import samples_ready
from detection.live.arrivals import Break
from detection.live.backlog import Item
from detection.live.rewind import sounds_between
from detection.live.scanning import LiveScanner
from detection.live.tracks import mixed
from detection.options import ScanOptions
from detection.results import Finding, Loss, Segment
from detection.samples import Passage, Picture, Sound
from detection.vocabulary import Label, Suggestion, strictest

# The speech check holds no utterance for longer.
_LONGEST_HELD = 15.0
_SHORTEST_SLICE = 0.1


@dataclass(frozen=True)
class Result:
    start: float
    end: float
    scores: dict[Label, float]
    segments: list[Segment]
    # The checks that should have judged it, and did not.
    unchecked: list[str]
    text: str
    media: Picture | list[Sound]

    @property
    def suggestion(self) -> Suggestion:
        doubts = [Suggestion.REVIEW] * len(self.unchecked)
        return strictest([*doubts, *(segment.suggestion for segment in self.segments)])


@dataclass
class Step:
    outcome: Outcome = field(default_factory=Outcome)
    results: list[Result] = field(default_factory=list)


class Judge:
    def __init__(self, options: ScanOptions) -> None:
        self.options = options
        self._scanner = LiveScanner(options)
        # How far the samples that were fed reach.
        self.reached = 0.0

    def take(self, item: Item) -> Step:
        if isinstance(item, Break):
            return self.end()
        if isinstance(item, Loss):
            self._scanner.lose(item)
            self.reached = max(self.reached, item.gap.end)
            return Step(self._hand_over())
        return self._judge(item)

    def renew(self) -> Step:
        """Judge whatever is held, and go on under the latest options."""
        self._scanner.end()
        return Step(self._hand_over())

    def end(self) -> Step:
        return self.renew()

    def _judge(self, sample: Picture | list[Sound]) -> Step:
        raise NotImplementedError

    def _hand_over(self) -> Outcome:
        outcome = self._scanner.hand_over(self.reached)
        if self._scanner.is_spent:
            self._scanner = LiveScanner(self.options)
        return outcome


class PictureJudge(Judge):
    def _judge(self, sample: Picture | list[Sound]) -> Step:
        assert isinstance(sample, Picture)
        self._scanner.feed(sample)
        self.reached = max(self.reached, sample.end)
        outcome = self._hand_over()
        text = "\n".join(passage.text for passage in outcome.passages)
        found = (outcome.scores, outcome.segments, _unchecked(outcome), text)
        return Step(outcome, [Result(sample.start, sample.end, *found, sample)])


class SoundJudge(Judge):
    """Sound is heard without a break, and only its results are sliced. So no word is ever cut."""

    def __init__(self, options: ScanOptions, slice_seconds: float) -> None:
        super().__init__(options)
        self.slice_seconds = slice_seconds
        self._sounds: list[Sound] = []
        self._start = self._heard_until = 0.0
        # Of the slices that are still open.
        self._findings: list[Finding] = []
        self._found = Outcome()
        self._unchecked: set[str] = set()

    def renew(self) -> Step:
        return Step(self._note(self._scanner.end()))

    def end(self) -> Step:
        return Step(self._note(self._scanner.end()), self._slices(math.inf))

    def _judge(self, sample: Picture | list[Sound]) -> Step:
        assert isinstance(sample, list)
        step, sound = Step(), mixed(sample)
        if self._sounds and sound.start > self._sounds[-1].end + _LONGEST_HELD:
            step = self.end()
        if not self._sounds:
            self._start = sound.start
        if not self._sounds or sound.track == self._sounds[0].track:
            self._sounds.append(sound)
        findings = [finding for channel in sample for finding in self._scanner.feed(channel)]
        self.reached = max(self.reached, sound.end)
        if sound.end >= self._start + self.slice_seconds and self._is_in_pause():
            findings += self._scanner.pause()
            self._heard_until = sound.end
        step.outcome.add(self._note(findings))
        step.results += self._slices(max(self._heard_until, sound.end - _LONGEST_HELD))
        return step

    def _is_in_pause(self) -> bool:
        if not self._scanner.hears_words:
            return True
        end = self._sounds[-1].end
        tail = np.concatenate([s.samples for s in sounds_between(self._sounds, end - 2, end)])
        return samples_ready(Sound(0.0, tail)) == len(tail)

    def _note(self, findings: Iterable[Finding]) -> Outcome:
        outcome = self._hand_over()
        self._findings += findings
        self._found.segments += outcome.segments
        self._found.passages += outcome.passages
        self._found.scores |= dict.fromkeys(outcome.scores, 0.0)
        self._unchecked.update(_unchecked(outcome))
        self._heard_until = max([self._heard_until, *(said.end for said in outcome.passages)])
        return outcome

    def _slices(self, heard_until: float) -> list[Result]:
        results = []
        while self._sounds:
            reached, end = self._sounds[-1].end, self._start + self.slice_seconds
            if is_last := math.isinf(heard_until) and reached < end + _SHORTEST_SLICE:
                end = reached
            elif end > min(heard_until, reached):
                break
            result = self._slice(end, math.inf if is_last else end)
            if result.end - result.start >= _SHORTEST_SLICE or result.segments:
                results.append(result)
            # The latest block stays, to keep the slices in step with the sound that follows.
            kept = [sound for sound in self._sounds if sound.end > end] or self._sounds[-1:]
            self._sounds, self._start = [] if is_last else kept, end
        if results:
            self._unchecked.clear()
        return results

    def _slice(self, end: float, takes_before: float) -> Result:
        """A finding belongs to the slice that it begins in, which stretches to hold all of it."""
        found, start = self._found, self._start
        segments = [segment for segment in found.segments if segment.start < takes_before]
        found.segments = [segment for segment in found.segments if segment.start >= takes_before]
        scores = dict(found.scores)
        for finding in (each for each in self._findings if each.start < takes_before):
            scores[finding.label] = max(scores.get(finding.label, 0.0), float(finding.confidence))
        self._findings = [each for each in self._findings if each.start >= takes_before]
        end = min(max([end, *(segment.end for segment in segments)]), self._sounds[-1].end)
        text = _words_between(found.passages, start, end)
        found.passages = [said for said in found.passages if said.end > takes_before]
        rest = (sorted(self._unchecked), text, sounds_between(self._sounds, start, end))
        return Result(round(start, 3), round(end, 3), scores, segments, *rest)


def _unchecked(outcome: Outcome) -> list[str]:
    return [entry.check for entry in outcome.coverage if entry.forces_review]


def _words_between(passages: Sequence[Passage], start: float, end: float) -> str:
    parts = []
    for said in passages:
        words = [span.text for span in said.spans if start - 0.001 <= span.start < end]
        joint = " " if " " in said.text else ""
        parts.append(said.text if len(words) == len(said.spans) else joint.join(words))
    return " ".join(filter(None, parts))
