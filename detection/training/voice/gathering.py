"""Cuts labelled clips out of clones of the repositories in `sources.toml`."""

import csv
import hashlib
import re
import subprocess
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import numpy as np
from scipy.io import wavfile

from detection.models.vad import FRAME, VoiceListener, VoiceModel
from detection.samples import SAMPLE_RATE
from detection.training.voice.codecs import Samples, decode

_CLIP = 3 * SAMPLE_RATE
_SHORTEST = 2 * SAMPLE_RATE
# Demo pages hold far fewer real recordings than synthetic ones.
_CLIPS_A_FILE = {"real": 2, "synthetic": 1}
_SOUND_FILE = re.compile(r"(?i)\.(wav|flac|mp3|aac|m4a|ogg)$")


def gather(clones: Path, target: Path) -> None:
    """`clones` holds each repository as `owner/name`. Fills `target`, with a `manifest.csv`."""
    sources = tomllib.loads(Path(__file__).with_name("sources.toml").read_text(encoding="utf-8"))
    target.mkdir(parents=True, exist_ok=True)
    activity, seen = VoiceModel(), set[str]()
    with (target / "manifest.csv").open("w", encoding="utf-8", newline="") as manifest:
        rows = csv.writer(manifest)
        rows.writerow(["file", "label", "fold", "source_repo", "source_path"])
        for name, source in sources.items():
            for label, blob, path in _chosen(clones / name, source, seen):
                try:
                    samples = decode(_git(clones / name, "cat-file", "blob", blob), seconds=8)
                except (av.FFmpegError, ValueError) as error:
                    print(f"Leaving out {name}/{path}: {error}")
                    continue
                for index, clip in enumerate(_clips(samples, activity, _CLIPS_A_FILE[label])):
                    file = f"{blob[:12]}-{index}.wav"
                    wavfile.write(target / file, SAMPLE_RATE, clip)
                    rows.writerow([file, label, source["fold"], name, path])


def _chosen(clone: Path, source: dict[str, Any], seen: set[str]) -> Iterator[tuple[str, str, str]]:
    listing = _git(clone, "ls-tree", "-rlz", source["commit"]).decode(errors="replace")
    entries = re.findall(r"blob (\w+) +(\d+)\t([^\0]+)", listing)
    entries.sort(key=lambda entry: hashlib.sha256(entry[2].encode()).digest())
    for label in sorted(_CLIPS_A_FILE.keys() & source):
        left = source["most"]
        for blob, size, path in entries:
            wanted = _SOUND_FILE.search(path) and re.search(source[label], path)
            if wanted and left and int(size) < 4 * 2**20 and blob not in seen:
                seen.add(blob)
                left -= 1
                yield label, blob, path


def _clips(samples: Samples, activity: VoiceModel, most: int) -> Iterator[Samples]:
    """Without the silence at either end, whose length gives many sources away."""
    if len(samples) < _SHORTEST:
        return
    speech = VoiceListener(activity).listen(samples[: len(samples) // FRAME * FRAME]) >= 0.5
    voiced = np.flatnonzero(speech) * FRAME
    if not len(voiced):
        return
    for start in range(voiced[0], voiced[-1], _CLIP)[:most]:
        end = min(start + _CLIP, voiced[-1] + FRAME)
        if end - start >= _SHORTEST and speech[start // FRAME : end // FRAME].mean() >= 0.5:
            yield samples[start:end]


def _git(clone: Path, *arguments: str) -> bytes:
    return subprocess.check_output(["git", "-C", str(clone), *arguments])
