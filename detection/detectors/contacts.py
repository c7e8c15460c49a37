"""Flags contact details as an advert when something solicits their use."""

from collections.abc import Iterable
from dataclasses import replace

from detection.detectors.base import Detector, Output
from detection.options import ScanOptions
from detection.samples import Passage
from detection.text.layout import Threads
from detection.text.matching import matcher_for
from detection.text.solicitation import solicitations
from detection.vocabulary import Form, Label

_CONFIDENCE = 0.8


class Contacts(Detector[Passage]):
    check = "contacts"
    takes = Passage
    forms = frozenset({Form.OCR, Form.ASR})
    labels = frozenset({Label.AD})

    def __init__(self, options: ScanOptions) -> None:
        super().__init__(options)
        self._matcher = matcher_for(tuple(options.terms))
        self._threads = Threads()

    def feed(self, sample: Passage) -> Iterable[Output]:
        if not sample.spans:
            return
        layout = self._threads.lay_out(sample)
        for found in solicitations(layout.text, self._matcher.without_allowed(layout.text)):
            if found.whole.end > layout.new_from:
                contact = " ".join(layout.text[found.contact.start : found.contact.end].split())
                finding = layout.finding(found.whole, Label.AD, found.kind, _CONFIDENCE)
                yield replace(finding, keywords=(contact,))
