"""The one real face here is the public-domain portrait in Matplotlib's sample data."""

from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from matplotlib.cbook import get_sample_data
from PIL import Image, ImageOps

from detection import Label, MediaInfo, Picture, Scanner, ScanOptions, Suggestion, models, scan
from detection.detectors.face_swap import FaceSwap, judge_faces
from detection.detectors.known_faces import KnownFaces
from detection.errors import MediaError, ModelMissing
from detection.faces.gallery import Gallery, match_distance
from detection.faces.watching import FaceWatcher
from detection.media.compose import write_clip
from detection.models.face_swap import Calibration
from detection.models.slots.faces import FACE_SWAP, FACES
from detection.options import Reference
from detection.references.faces import descriptor_in, face_signature
from detection.training.faces.crops import SIDE
from detection.training.faces.forging import Forger
from tests.support.classifiers import colour_classifier

PORTRAIT = Image.open(get_sample_data("grace_hopper.jpg", asfileobj=False)).convert("RGB")
# Where the nose is, as a share of the portrait's width and height.
NOSE = (0.52, 0.35)


def scene(*places, size=(640, 480)):
    """A portrait for each (left, top, width)."""
    frame = Image.new("RGB", size, (60, 90, 120))
    for left, top, width in places:
        frame.paste(ImageOps.contain(PORTRAIT, (width, 2 * width)), (left, top))
    return np.asarray(frame)


def holds_nose(box, left, top, width):
    x, y = left + NOSE[0] * width, top + NOSE[1] * width * PORTRAIT.height / PORTRAIT.width
    return box[0] < x < box[2] and box[1] < y < box[3]


def forged(pixels, seed):
    """With a changed copy of the face blended over it, as in training."""
    (face,) = FaceWatcher().faces(Picture(0, 0, pixels))
    left, top, right, bottom = face.window(pixels)
    crop, points = face.crop(pixels, SIDE), (face.points - (left, top)) / (right - left)
    donor, donor_points = crop[:, ::-1], points[[2, 3, 0, 1, 4]] * (-1, 1) + (1, 0)
    faces, every_point = np.array([crop, *[donor] * 60]), np.array([points, *[donor_points] * 60])
    fake, _ = Forger(faces, every_point, np.random.default_rng(seed)).forge(0)
    changed = pixels.copy()
    changed[top:bottom, left:right] = Image.fromarray(fake).resize((right - left, bottom - top))
    return changed


def batch(frames):
    return [Picture(second, second + 1, pixels) for second, pixels in enumerate(frames)]


MOVING = [scene((60 + 12 * step, 10, 380)) for step in range(6)]


def report_of(detector, frames, **options):
    scanner = Scanner(ScanOptions(**options), [detector])
    for picture in batch(frames):
        scanner.feed(picture)
    return scanner.finish(MediaInfo("video", "test", "video/mp4"), len(frames))


@pytest.fixture(scope="module")
def signature(tmp_path_factory):
    path = tmp_path_factory.mktemp("faces") / "portrait.jpg"
    PORTRAIT.save(path)
    return face_signature(path)


def test_a_large_and_a_small_face_are_both_found():
    places = [(100, 100, 700), (1600, 800, 200)]
    faces = FaceWatcher().faces(Picture(0, 0, scene(*places, size=(1920, 1080))))
    assert [holds_nose(f.box, *place) for f, place in zip(faces, places, strict=True)] == [True] * 2


def test_a_moving_face_stays_one_face():
    watcher = FaceWatcher()
    assert len({face.number for picture in batch(MOVING) for face in watcher.faces(picture)}) == 1


@pytest.mark.parametrize(
    "pixels",
    [scene(), np.random.default_rng(0).integers(0, 256, (240, 320, 3), "u1"), scene(size=(2, 2))],
    ids=["plain", "noise", "tiny"],
)
def test_without_a_face_there_is_nothing_to_judge(pixels):
    assert judge_faces(batch([pixels] * 10)) is None
    report = report_of(FaceSwap, [pixels])
    assert (report.suggestion, report.segments) == ("pass", [])


def test_a_real_face_passes_and_a_blended_one_goes_to_review_with_its_box():
    fakes = [forged(pixels, seed) for seed, pixels in enumerate(MOVING)]
    assert report_of(FaceSwap, MOVING).suggestion == "pass"
    report = report_of(FaceSwap, fakes)
    assert report.suggestion == "review"
    assert holds_nose(report.segments[0].box, 90, 10, 380)
    assert report.segments[0].model.startswith("facebook/dinov2-small + face-swap-")
    assert judge_faces(batch(MOVING)).confidence < 0.5 < judge_faces(batch(fakes)).confidence


def test_a_repeated_frame_is_no_more_evidence_than_one():
    once, repeated = (judge_faces(batch([MOVING[0]] * count)) for count in (1, 10))
    assert repeated.confidence == once.confidence


def test_one_look_counts_for_less_than_many():
    calibration = Calibration(gain=1, threshold=0, doubt=2)
    assert calibration.probability([1.5]) < 0.5 < calibration.probability([1.5] * 9)


def test_threads_get_the_same_verdicts():
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(judge_faces, [batch([pixels]) for pixels in MOVING]))
    assert together == [judge_faces(batch([pixels])) for pixels in MOVING]


def test_a_slot_that_is_off_is_not_a_pass_when_its_label_was_asked_for(monkeypatch):
    monkeypatch.setenv(FACE_SWAP.variable, "off")
    report = report_of(FaceSwap, MOVING[:1], labels=frozenset({Label.FACE_SWAP}))
    assert (report.suggestion, report.coverage[0].status) == ("review", "unavailable")
    with pytest.raises(ModelMissing):
        judge_faces(batch(MOVING))


def test_an_operators_classifier_is_shown_the_face_and_its_fake_class_counts(tmp_path, monkeypatch):
    path = colour_classifier(tmp_path / "own.onnx", ["Deepfake", "green", "real"], image_std=0.1)
    monkeypatch.setenv(FACE_SWAP.variable, str(path))
    # The whole frame is mostly blue, and only the face is red.
    small = [scene((60 + 12 * step, 10, 200)) for step in range(3)]
    (segment,) = report_of(FaceSwap, small).segments
    assert segment.suggestion == Suggestion.REVIEW
    assert holds_nose(segment.box, 72, 10, 200)
    assert report_of(FaceSwap, [pixels[..., ::-1].copy() for pixels in small]).segments == []


def test_an_operators_folder_of_face_models_is_used(tmp_path, monkeypatch, signature):
    bundled = Path(find_spec("face_recognition_models").origin).with_name("models")
    for name in (FACES.runnable_file, "dlib_face_recognition_resnet_model_v1.dat"):
        (tmp_path / name).symlink_to(bundled / name)
    monkeypatch.setenv(FACES.variable, str(tmp_path))
    assert models.model_name(FACES) != FACES.default
    report = report_of(KnownFaces, MOVING[:1], known_faces=(Reference("Portrait", signature),))
    assert [segment.label for segment in report.segments] == [Label.POLITICS]


def test_a_reference_face_is_found_in_a_clip_with_its_times_and_box(tmp_path, signature):
    mirrored = ImageOps.mirror(Image.fromarray(scene((40, 60, 280))))
    empty = Image.fromarray(scene())
    write_clip(tmp_path / "clip.mp4", [(empty, 2), (mirrored, 2), (empty, 2)])
    options = ScanOptions(
        labels=frozenset({Label.POLITICS}), known_faces=(Reference("Portrait", signature),)
    )
    (segment,) = scan(tmp_path / "clip.mp4", options).segments
    assert (segment.label, segment.sub_label, segment.keywords) == (
        "politics",
        "face",
        ("Portrait",),
    )
    assert (segment.start, segment.end) == pytest.approx((2, 4), abs=0.6)
    assert holds_nose(segment.box, 310, 60, 280)


def at_distance(signature, distance):
    direction = np.random.default_rng(0).normal(size=128)
    moved = descriptor_in(signature) + direction / np.linalg.norm(direction) * distance
    return signature[:4] + moved.astype("<f4").tobytes()


def test_only_the_nearest_person_matches_and_a_stranger_does_not(signature):
    def names(*distances):
        gallery = Gallery([Reference(str(d), at_distance(signature, d)) for d in distances])
        return [reference.name for reference, _ in gallery.matches(descriptor_in(signature))]

    assert (names(0.45, 0.2), names(0.6)) == (["0.2"], [])
    assert match_distance(1000) < match_distance(1)


def test_an_allowed_look_alike_excuses_the_face(signature):
    sought = Reference("Sought", at_distance(signature, 0.3))
    allowed = Reference("Allowed", signature, Label.POLITICS, Suggestion.PASS)
    assert report_of(KnownFaces, MOVING[:1], known_faces=(sought,)).suggestion == "review"
    assert report_of(KnownFaces, MOVING[:1], known_faces=(sought, allowed)).suggestion == "pass"


def test_a_reference_that_cannot_be_read_is_a_gap():
    report = report_of(KnownFaces, MOVING[:1], known_faces=(Reference("Broken", b"SRF\x09abc"),))
    assert report.suggestion == "review"
    assert "Broken was made by a later release" in report.coverage[0].reason


def test_a_reference_must_show_one_face(tmp_path):
    Image.fromarray(scene((0, 0, 300), (320, 0, 300))).save(tmp_path / "two.png")
    with pytest.raises(MediaError, match="shows 2 faces"):
        face_signature(tmp_path / "two.png")


def test_a_reference_is_read_the_way_up_that_a_viewer_shows_it(tmp_path, signature):
    exif = Image.Exif()
    exif[0x0112] = 6
    PORTRAIT.rotate(90, expand=True).save(tmp_path / "turned.jpg", exif=exif)
    turned = descriptor_in(face_signature(tmp_path / "turned.jpg"))
    assert np.linalg.norm(turned - descriptor_in(signature)) < 0.2
