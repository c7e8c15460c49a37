"""The list of pictures and clips to train on and to score."""

import csv
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from pathlib import Path

MANIFEST = "manifest.csv"


@dataclass(frozen=True)
class Row:
    # A picture or a clip, relative to the manifest.
    file: str
    # `real` or `fake`.
    label: str
    source: str
    # `train`, `dev` (choices and calibration) or `test`.
    split: str
    # Rows that show the same people.
    group: str
    # Pictures that share this name are the frames of one clip.
    clip: str = ""
    # For a fake to train on: the real picture of the same frame.
    original: str = ""
    # For a picture to train on: the width of its central face, as a share of its own.
    fill: str = ""
    method: str = ""


def read_manifest(folder: Path, split: str) -> list[Row]:
    with (folder / MANIFEST).open(encoding="utf-8-sig", newline="") as file:
        return [Row(**row) for row in csv.DictReader(file) if row["split"] == split]


def write_manifest(folder: Path, rows: Iterable[Row]) -> None:
    with (folder / MANIFEST).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [field.name for field in fields(Row)])
        writer.writeheader()
        writer.writerows(map(asdict, rows))
