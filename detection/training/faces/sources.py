"""Writes the manifest for a folder of public repositories, each checked out as `owner+name`.

docs/cards/face-swap.md has their commits.
"""

import csv
import random
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from detection.training.faces.manifest import Row

_DFDC = "i-Shreyansh+DeepFake-Detection"
_LFW = "baileyfriend+Gender-Image-Classifier/lfw/*/*_[0-9][0-9][0-9][0-9].jpg"
_FACE_FORENSICS = {
    "ffpp-c23": "MoSahil147+DeepFake-datasets/Datasets/faceforensics_data/*/*/c23/videos/*.mp4",
    "ffpp-c40": "mudouble+FaceForensics-Detection_Website/media/*/*/*/c40/videos/???*.mp4",
}
# Source, label and path of the few clips that other repositories hold.
_SAMPLES = (
    ("celeb-df", "real", "pritama18+Deepfake_Celebdf/dataset/real/*.mp4"),
    ("celeb-df", "fake", "pritama18+Deepfake_Celebdf/dataset/fake/*.mp4"),
    ("sdfvd", "real", "Thilagapriy+Deepfake-Video-Detection/backend/temp_videos/v[0-9]*.mp4"),
    ("sdfvd", "fake", "Thilagapriy+Deepfake-Video-Detection/backend/temp_videos/vs*.mp4"),
    ("uadfv", "fake", "erprogs+GenConViT/sample_prediction_data/*_fake.mp4.mp4"),
)
LFW_FILL = 0.45
_DFDC_PAIRS = 7000
_LFW_PEOPLE = 3500
# The names in LFW of people who are known to have been under 18 at the time.
_CHILDREN = re.compile(
    "Daniel_Radcliffe|Emma_Watson|Rupert_Grint|Tom_Felton|Elizabeth_Smart|Hilary_Duff|Michelle_Wie"
    "|Frankie?_Muniz|Haley_.*Osment|Olsen$|Amanda_Bynes|Lindsay_Lohan|Freddy_Adu|Sarah_Hughes"
    "|Maria_Sharapova|LeBron_James|Malvo$|Prince_Harry|Charlotte_Church|Princess_Aiko|Bow_Wow"
)


def gather(folder: Path) -> Iterator[Row]:
    yield from _dfdc(folder)
    yield from _lfw(folder)
    yield from _face_forensics(folder)
    for source, label, pattern in _SAMPLES:
        for path in sorted(folder.glob(pattern)):
            yield Row(str(path.relative_to(folder)), label, source, "test", path.stem)


def lfw_people(folder: Path) -> list[list[Path]]:
    """Each person's pictures."""
    people: dict[str, list[Path]] = {}
    for path in sorted(folder.glob(_LFW)):
        people.setdefault(path.stem[:-5], []).append(path)
    return [paths for name, paths in people.items() if not _CHILDREN.search(name)]


def _dfdc(folder: Path) -> Iterator[Row]:
    with (folder / _DFDC / "metadata.csv").open(encoding="utf-8", newline="") as file:
        listed = list(csv.DictReader(file))
    random.Random(0).shuffle(listed)
    reals = {row["videoname"] for row in listed if int(row["original_width"]) >= 90}
    pairs = {row["original"]: row["videoname"] for row in listed if row["original"] in reals}
    for real, fake in list(pairs.items())[:_DFDC_PAIRS]:
        original, swapped = (f"{_DFDC}/faces_224/{Path(name).stem}.jpg" for name in (real, fake))
        yield Row(original, "real", "dfdc", "train", real, fill="0.95")
        yield Row(swapped, "fake", "dfdc", "train", real, original=original, fill="0.95")


def _lfw(folder: Path) -> Iterator[Row]:
    for first, *_ in random.Random(0).sample(lfw_people(folder), _LFW_PEOPLE):
        file = str(first.relative_to(folder))
        yield Row(file, "real", "lfw", "train", first.stem[:-5], fill=str(LFW_FILL))


def _face_forensics(folder: Path) -> Iterator[Row]:
    clips = [
        (source, path, path.parents[2].name)
        for source, pattern in _FACE_FORENSICS.items()
        for path in sorted(folder.glob(pattern))
    ]
    # A fake is named after the two real clips that it was made from. They stay together.
    pairs = [path.stem.split("_") for _, path, method in clips if method != "actors"]
    groups = {number: min(pair) for pair in pairs if len(pair) == 2 for number in pair}
    for source, path, method in clips:
        number = path.stem.split("_")[0]
        group = groups.get(number, number)
        split = "dev" if zlib.crc32(group.encode()) % 2 else "test"
        file = str(path.relative_to(folder))
        if method in ("youtube", "actors"):
            yield Row(file, "real", "dfd" if method == "actors" else source, split, group)
        else:
            yield Row(file, "fake", source, split, group, method=method)
