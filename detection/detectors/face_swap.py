"""Finds faces that were swapped in, by pooling the evidence of each face's frames."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from detection import models
from detection.detectors.base import Detector, Output
from detection.models.slots.faces import FACE_SWAP
from detection.options import ScanOptions
from detection.results import Finding
from detection.samples import Picture
from detection.vocabulary import Form, Label, Suggestion

if TYPE_CHECKING:
    from detection.faces.face import Face
    from detection.models.face_swap import Look, SwapModel

# A batch's faces share this many looks, though each gets at least two. A caller is waiting.
LOOKS_A_BATCH = 5
_POOLED_LOOKS = 8
# Frames closer than this say the same thing, and would only seem like more evidence.
_SECONDS_BETWEEN_LOOKS = 0.2
# A face that looks plainly real is looked at less often.
_PLAINLY_REAL = 0.1
_SECONDS_BETWEEN_CALM_LOOKS = 2.5
# The finder loses a face that turns away. It keeps its evidence for this long.
_SECONDS_REMEMBERED = 3.0


@dataclass
class _Followed:
    """One face's latest looks."""

    face: "Face"
    looked_at: float
    seen_at: float
    looks: "deque[Look]" = field(default_factory=lambda: deque(maxlen=_POOLED_LOOKS))


class FaceSwap(Detector[Picture]):
    check = "face_swap"
    takes = Picture
    forms = frozenset({Form.IMAGE})
    labels = frozenset({Label.FACE_SWAP})

    def __init__(self, options: ScanOptions) -> None:
        from detection.faces.watching import FaceWatcher

        super().__init__(options)
        self._model: SwapModel = models.load(FACE_SWAP)
        self._name = _name_of(self._model)
        self._watcher = FaceWatcher()
        self._followed: dict[int, _Followed] = {}

    def feed(self, sample: Picture) -> Iterable[Output]:
        findings = []
        for face in self._watcher.faces(sample):
            known = self._followed.get(face.number) or _Followed(face, sample.start, sample.end)
            if self._is_worth_a_look(known, face, sample):
                known.looks.append(self._model.look(sample.pixels, face))
                known.face, known.looked_at = face, sample.start
            known.seen_at = sample.end
            self._followed[face.number] = known
            findings.append(_finding(self._model, self._name, known.looks, sample, face))
        self._followed = {
            number: known
            for number, known in self._followed.items()
            if sample.start - known.seen_at <= _SECONDS_REMEMBERED
        }
        return findings

    def _is_worth_a_look(self, known: _Followed, face: "Face", picture: Picture) -> bool:
        if not known.looks:
            return True
        if face is known.face:
            return False
        latest = [look.logit for look in known.looks][-2:]
        # As if a full pool were as bad as the worse of the last two looks.
        worst = self._model.calibration.probability([max(latest)] * _POOLED_LOOKS)
        is_calm = len(latest) == 2 and worst < _PLAINLY_REAL
        wait = _SECONDS_BETWEEN_CALM_LOOKS if is_calm else _SECONDS_BETWEEN_LOOKS
        return picture.end <= picture.start or picture.start - known.looked_at >= wait


def judge_faces(pictures: Sequence[Picture]) -> Finding | None:
    """Judge a short run of frames as one. None means that they show no face.

    The finding is about the most suspect face, with the box and times of its strongest frame.
    Threads may call this at the same time. Raises `ModelMissing` or `ModelBroken`.
    """
    model: SwapModel = models.load(FACE_SWAP)
    people = sightings(pictures)
    findings = []
    for seen in people:
        count = min(len(seen), max(2, LOOKS_A_BATCH // len(people)))
        chosen = [seen[index * len(seen) // count] for index in range(count)]
        looks = [model.look(picture.pixels, face) for picture, face in chosen]
        strongest = max(range(count), key=lambda index: looks[index].logit)
        findings.append(_finding(model, _name_of(model), looks, *chosen[strongest]))
    return max(findings, key=lambda finding: finding.confidence, default=None)


def sightings(pictures: Sequence[Picture]) -> list[list[tuple[Picture, "Face"]]]:
    """For each face, the frames that show it. A repeated frame counts once."""
    from detection.faces.watching import FaceWatcher

    watcher = FaceWatcher()
    frames = [(picture, watcher.faces(picture)) for picture in pictures]
    # A lone caller stays one person, however far they move between frames.
    is_alone = all(len(faces) <= 1 for _, faces in frames)
    people: dict[int, dict[Face, Picture]] = {}
    for picture, faces in frames:
        for face in faces:
            people.setdefault(0 if is_alone else face.number, {}).setdefault(face, picture)
    return [[(picture, face) for face, picture in seen.items()] for seen in people.values()]


def _name_of(model: "SwapModel") -> str:
    return " + ".join(filter(None, [models.model_name(FACE_SWAP), model.version]))


def _finding(
    model: "SwapModel", name: str, looks: "Sequence[Look]", picture: Picture, face: "Face"
) -> Finding:
    import numpy as np

    vectors = [look.features for look in looks if look.features is not None]
    return Finding(
        picture.start,
        picture.end,
        Form.IMAGE,
        Label.FACE_SWAP,
        "face_swap",
        model.calibration.probability([look.logit for look in looks]),
        # Filters, make-up and hard compression all resemble a swap, so a person decides.
        ceiling=Suggestion.REVIEW,
        box=face.box_within(picture.pixels),
        track=picture.track,
        model=name,
        features=np.mean(vectors, axis=0) if vectors else None,
    )
