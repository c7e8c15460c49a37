"""The protocol that every detector, built in or plugged in, follows."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Generic, TypeVar

from detection.options import ScanOptions
from detection.results import Finding, Gap
from detection.samples import Passage, Picture, Sound
from detection.vocabulary import Form, Label

SampleT = TypeVar("SampleT", Picture, Sound, Passage)
Output = Finding | Passage | Gap


class Detector(ABC, Generic[SampleT]):
    """One check over one file, stream or call. It never opens media.

    An instance sees the samples of every track in turn, one call at a time. It gets its models in
    `__init__` from `detection.models`, which loads each once a process and raises `ModelMissing`
    for one that is off. A reader (speech, screen text) yields passages, which go on to the
    detectors that take `Passage`.
    """

    # Its name in coverage and in a policy's required checks.
    check: ClassVar[str]
    takes: ClassVar[type[Picture] | type[Sound] | type[Passage]]
    # The forms that its findings or passages have.
    forms: ClassVar[frozenset[Form]]
    # What it can find. Empty for a reader.
    labels: ClassVar[frozenset[Label]] = frozenset()

    def __init__(self, options: ScanOptions) -> None:
        self.options = options

    @classmethod
    def labels_for(cls, options: ScanOptions) -> frozenset[Label]:
        """The labels that it would judge under these options."""
        return frozenset(filter(options.wants, cls.labels))

    @abstractmethod
    def feed(self, sample: SampleT) -> Iterable[Output]:
        """Judge a sample, or hold it until enough has come."""

    def finish(self) -> Iterable[Output]:
        """Judge whatever is still held."""
        return ()
