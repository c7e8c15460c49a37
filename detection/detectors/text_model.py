"""Judges what speech, screen text and subtitles mean, a sentence at a time and in context."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from detection import models
from detection.detectors.base import Detector, Output
from detection.models.slots.text import TEXT
from detection.models.sources import source_of
from detection.options import ScanOptions
from detection.results import Finding, Gap
from detection.samples import Passage
from detection.text import classes
from detection.text.language import OTHER, language_of
from detection.text.layout import Layout, Threads
from detection.text.matching import matcher_for
from detection.text.windows import Window, contexts, sentences, words
from detection.vocabulary import Form, Label

if TYPE_CHECKING:
    from detection.text.judges import Judge, Judgement

_SUB_LABELS = {
    Label.PORN: "sexual_text",
    Label.TERROR: "violent_text",
    Label.ABUSE: "abusive_text",
    Label.AD: "promotion",
    Label.CONTRABAND: "illicit_offer",
    Label.SCAM: "scam_talk",
}
_NO_MODEL = "No model judged text in a language other than English or Chinese; only terms apply."
_OPERATING_POINT = 0.5
# A flagged stretch of more timed words than this is trimmed to those that matter.
_LOCATED_WORDS = 12


class TextModel(Detector[Passage]):
    check = "text_model"
    takes = Passage
    forms = frozenset({Form.OCR, Form.ASR})
    labels = frozenset(_SUB_LABELS)

    def __init__(self, options: ScanOptions) -> None:
        super().__init__(options)
        self._judge = self.load_judge()
        self._model = " ".join(filter(None, [models.model_name(TEXT), self._judge.version]))
        self._matcher = matcher_for(tuple(options.terms))
        self._threads = Threads()
        # Text that stays on screen is judged once.
        self._language_of = lru_cache(maxsize=1024)(language_of)
        self._judgement = lru_cache(maxsize=1024)(self._judge.judge)

    def load_judge(self) -> "Judge":
        return models.load(TEXT)

    @classmethod
    def labels_for(cls, options: ScanOptions) -> frozenset[Label]:
        source, labels = source_of(TEXT), cls.labels
        try:
            if source.model != TEXT.default and source.path:
                labels = (
                    labels if classes.is_encoder(source.path) else classes.labels_of(source.path)
                )
        except (OSError, ValueError):
            pass  # Loading it will name the fault in coverage.
        return frozenset(filter(options.wants, labels))

    def feed(self, sample: Passage) -> Iterable[Output]:
        if not sample.spans:
            return []
        if not self._knows_language_of(sample):
            return [self._gap(sample.start, sample.end)]
        layout = self._threads.lay_out(sample)
        text = self._matcher.without_allowed(layout.text)
        every = sentences(text, spoken=sample.form == Form.ASR)
        return [
            output
            for block in layout.blocks()
            for output in self._read(layout, text, [part for part in every if block.holds(part)])
        ]

    def _read(self, layout: Layout, text: str, parts: list[Window]) -> Iterator[Output]:
        known: list[Window] = []
        flagged: list[tuple[Window, Label]] = []
        for part in parts:
            is_new = part.end > layout.new_from
            if self._judge.languages and self._language_of(text[part.start : part.end]) == OTHER:
                if is_new:
                    spans = layout.spans(part)
                    yield self._gap(spans[0].start, spans[-1].end)
                continue
            known.append(part)
            judgement = self._judged(text, part)
            for label, score in judgement.scores.items() if judgement else ():
                if score >= _OPERATING_POINT:
                    flagged.append((part, label))
                if is_new:
                    yield from self._findings(layout, text, part, label)
        for context in contexts(text, known):
            if context.end > layout.new_from and context not in known:
                judgement = self._judged(text, context)
                for label in judgement.scores if judgement else ():
                    # Where one sentence is to blame, its neighbours stay out of the segment.
                    if not any(context.holds(part) and its == label for part, its in flagged):
                        yield from self._findings(layout, text, context, label)

    def _findings(
        self, layout: Layout, text: str, window: Window, label: Label
    ) -> Iterator[Finding]:
        judgement = self._judged(text, window)
        if judgement is None or not self.options.wants(label):
            return
        score = judgement.scores[label]
        if score >= _OPERATING_POINT and len(layout.spans(window)) > _LOCATED_WORDS:
            window = self._trimmed(text, window, label, max(_OPERATING_POINT, 0.9 * score))
        finding = layout.finding(window, label, _SUB_LABELS.get(label, "text"), score)
        yield replace(finding, model=self._model, features=judgement.features)

    def _trimmed(self, text: str, window: Window, label: Label, least: float) -> Window:
        kept = words(text, window)
        step = max(3, len(kept) // 8)
        for shorter in (slice(step, None), slice(-step)):
            while len(kept) >= 2 * step + 2:
                trial = kept[shorter]
                judgement = self._judged(text, Window(trial[0].start, trial[-1].end))
                if judgement is None or judgement.scores[label] < least:
                    break
                kept = trial
        return Window(kept[0].start, kept[-1].end)

    def _judged(self, text: str, window: Window) -> "Judgement | None":
        prepared = self._judge.prepare(text[window.start : window.end])
        if not prepared:
            return None
        is_chinese = self._judge.languages and self._language_of(prepared) == "zh"
        return self._judgement(prepared, "zh" if is_chinese else "en")

    def _knows_language_of(self, passage: Passage) -> bool:
        known = self._judge.languages
        return known is None or not passage.language or passage.language in known

    def _gap(self, start: float, end: float) -> Gap:
        asked_by_name = self.labels & self.options.named_labels
        return Gap(start, end, _NO_MODEL, excused=not asked_by_name)
