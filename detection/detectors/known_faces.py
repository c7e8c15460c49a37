"""Finds the people in the operator's gallery of reference faces."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from detection.detectors.base import Detector, Output
from detection.options import Reference, ScanOptions
from detection.results import Finding, Gap
from detection.samples import Picture
from detection.vocabulary import Form, Label

if TYPE_CHECKING:
    from detection.faces.face import Face

_MODEL = "dlib-face-resnet-v1"
# A followed face is described again this often, however closely the frames are sampled.
_SECONDS_BETWEEN_LOOKS = 0.9


@dataclass(frozen=True)
class _Described:
    face: "Face"
    time: float
    matches: list[tuple[Reference, float]]


class KnownFaces(Detector[Picture]):
    check = "known_faces"
    takes = Picture
    forms = frozenset({Form.IMAGE})
    labels = frozenset(Label)

    def __init__(self, options: ScanOptions) -> None:
        from detection.faces.gallery import Gallery
        from detection.faces.watching import FaceWatcher

        super().__init__(options)
        self._watcher = FaceWatcher()
        # All of them: a face that is nearer to someone who passes is that person.
        self._gallery = Gallery(options.known_faces)
        self._described: dict[str, dict[int, _Described]] = {}

    @classmethod
    def labels_for(cls, options: ScanOptions) -> frozenset[Label]:
        return frozenset(each.label for each in options.known_faces if options.seeks(each))

    def feed(self, sample: Picture) -> Iterable[Output]:
        return list(self._judge(sample))

    def _judge(self, picture: Picture) -> Iterator[Output]:
        for fault in self._gallery.faults[:1]:
            yield Gap(picture.start, picture.end, fault)
        before = self._described.get(picture.track, {})
        now = self._described[picture.track] = {}
        for face in self._watcher.faces(picture):
            described = now[face.number] = self._describe(picture, face, before.get(face.number))
            for reference, score in described.matches:
                if self.options.seeks(reference):
                    yield Finding(
                        picture.start,
                        picture.end,
                        Form.IMAGE,
                        reference.label,
                        "face",
                        score,
                        suggestion=reference.suggestion,
                        keywords=(reference.name,),
                        box=face.box_within(picture.pixels),
                        track=picture.track,
                        model=_MODEL,
                    )

    def _describe(self, picture: Picture, face: "Face", last: _Described | None) -> _Described:
        if last and (last.face is face or 0 < picture.start - last.time < _SECONDS_BETWEEN_LOOKS):
            return last
        descriptor = self._watcher.reader.describe(picture.pixels, face)
        return _Described(face, picture.start, self._gallery.matches(descriptor))
