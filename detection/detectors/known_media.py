"""Finds copies of the operator's known pictures and clips."""

from collections.abc import Iterable, Iterator

from detection.detectors.base import Detector, Output
from detection.options import Reference, ScanOptions
from detection.results import Finding, Gap
from detection.samples import Picture
from detection.vocabulary import Form, Label


class KnownMediaMatcher(Detector[Picture]):
    check = "known_media"
    takes = Picture
    forms = frozenset({Form.IMAGE})
    labels = frozenset(Label)

    def __init__(self, options: ScanOptions) -> None:
        from detection.references.media_bank import bank_of

        super().__init__(options)
        self._bank = bank_of(_sought(options))

    @classmethod
    def labels_for(cls, options: ScanOptions) -> frozenset[Label]:
        return frozenset(reference.label for reference in _sought(options))

    def feed(self, sample: Picture) -> Iterable[Output]:
        return list(self._judge(sample))

    def _judge(self, picture: Picture) -> Iterator[Output]:
        from detection.references.picture_hash import BITS, copy_views

        for fault in self._bank.faults[:1]:
            yield Gap(picture.start, picture.end, fault)
        views = copy_views(picture.pixels)
        for reference, distance in self._bank.matches(views) if views else ():
            yield Finding(
                picture.start,
                picture.end,
                Form.IMAGE,
                reference.label,
                "known_media",
                1 - distance / BITS,
                suggestion=reference.suggestion,
                keywords=(reference.name,),
                track=picture.track,
                model="picture-hash-1",
            )


def _sought(options: ScanOptions) -> tuple[Reference, ...]:
    return tuple(filter(options.seeks, options.known_media))
