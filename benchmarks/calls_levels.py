"""How many simulated five-minute calls reach defence level 2, real and synthetic, and how soon.

python -m benchmarks.calls_levels MANIFEST.csv [--where COLUMN=VALUE] [--half report]

The manifest lists 3 s clips: `file`, `label` (`real` or `synthetic`), and `speaker` or
`source_path`. A call is one voice's clips, drawn again and again. A recording of an unknown
speaker is a call by itself, so that its error is repeated for all five minutes: the worst case.
Use only clips that the detector was not fitted to. `--half` splits those by speaker.
"""

import argparse
import csv
import random
import re
import statistics
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from detection.calls.decoding import decode_sound
from detection.calls.defence import Reading, add_reading, level_of
from detection.calls.signals import check_voice
from detection.options import ScanOptions
from detection.samples import Sound

CALL_SECONDS = 300
CALLS_A_VOICE = 10
# As LibriSpeech and LibriTTS, AISHELL-1, AISHELL-3, VCTK and Tortoise name their speakers.
SPEAKER = re.compile(
    r"(?<!\d)\d{2,4}(?=[-_]\d{3,6}[-_]\d{4})|S\d{4}(?=W)|SSB\d{4}|p\d{3}(?=_)|voices/\w+/"
)

Row = dict[str, str]


def speaker_of(row: Row) -> str:
    path = row.get("source_path") or row["file"]
    named = SPEAKER.search(path)
    return row.get("speaker") or (named[0] if named else path)


def half_of(row: Row) -> str:
    return ("tune", "report")[zlib.crc32(speaker_of(row).encode()) % 2]


def judge_voices(folder: Path, rows: Iterable[Row]) -> dict[tuple[str, str, str], list[Reading]]:
    """Each voice's readings. A speaker and each system's clone of them are different voices."""
    voices = defaultdict(list)
    for row in rows:
        sound = Sound(0, decode_sound((folder / row["file"]).read_bytes()))
        _, outcome = check_voice(sound, ScanOptions())
        if reason := outcome.coverage[0].reason:
            raise SystemExit(reason)
        system = row.get("system", "") if row["label"] != "real" else ""
        for reading in outcome.readings:
            voices[row["label"], speaker_of(row), system].append(reading)
    return voices


def seconds_to_levels(readings: Sequence[Reading], chance: random.Random) -> dict[int, float]:
    evidence: dict[str, float] = {}
    reached: dict[int, float] = {}
    seconds = 0.0
    while seconds < CALL_SECONDS:
        reading = chance.choice(readings)
        evidence, seconds = add_reading(evidence, reading), seconds + reading.seconds
        for level in range(2, level_of(evidence) + 1):
            reached.setdefault(level, seconds)
    return reached


def report(name: str, voices: Sequence[Sequence[Reading]]) -> None:
    if not voices:
        return
    chance = random.Random(0)
    calls = [seconds_to_levels(voice, chance) for voice in voices for _ in range(CALLS_A_VOICE)]
    pieces = [reading.is_risk for voice in voices for reading in voice]
    alerts = sorted(call[2] for call in calls if 2 in call)
    dangers = sum(3 in call for call in calls)
    soon = (
        f"{statistics.median(alerts):6.0f} {alerts[len(alerts) * 9 // 10]:6.0f}" if alerts else ""
    )
    print(
        f"{name:<24} {len(voices):6} {len(pieces):6} {statistics.mean(pieces):8.1%} "
        f"{len(alerts) / len(calls):8.1%} {dangers / len(calls):8.1%} {soon}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", type=Path)
    parser.add_argument("--where", action="append", default=[], metavar="COLUMN=VALUE")
    parser.add_argument("--half", choices=["tune", "report", "both"], default="both")
    arguments = parser.parse_args()

    wanted = dict(condition.split("=", 1) for condition in arguments.where)
    with arguments.manifest.open(encoding="utf-8-sig", newline="") as manifest:
        rows = [row for row in csv.DictReader(manifest) if wanted.items() <= row.items()]
    rows = [row for row in rows if arguments.half in ("both", half_of(row))]
    if not rows:
        raise SystemExit("No clip of the manifest meets the conditions.")
    voices = judge_voices(arguments.manifest.parent, rows)

    print(f"{'':<24} voices  clips  flagged  level 2  level 3 seconds to level 2: median, p90")
    for label in sorted({key[0] for key in voices}):
        own = [readings for key, readings in voices.items() if key[0] == label]
        report(label, own)
        report("  with 3 clips or more", [readings for readings in own if len(readings) >= 3])


if __name__ == "__main__":
    main()
