"""A scanned file, for a person at a terminal."""

from typing import Any

LONGEST_TEXT = 60


def print_table(task: dict[str, Any]) -> None:
    name = task["input"]["path"]
    if task["error"]:
        _print(f"{name}: FAILED ({task['error']['code']}). {task['error']['message']}")
        return
    _print(f"{name}: {task['suggestion'].upper()} ({_clock(task['duration'])})")
    if task["segments"]:
        _print(_row("START", "END", "FORM", "LABEL", "SCORE", "SUGGESTS", "FOUND"))
    for segment in task["segments"]:
        found = ", ".join(segment["keywords"]) or segment["text"] or segment["sub_label"]
        times = _clock(segment["start"]), _clock(segment["end"])
        verdict = f"{segment['confidence']:.2f}", segment["suggestion"]
        _print(_row(*times, segment["form"], segment["label"], *verdict, found[:LONGEST_TEXT]))
    for entry in task["coverage"]:
        if entry["status"] in ("partial", "unavailable"):
            _print(f"  ! {entry['check']} {entry['status']}: {entry['reason']}")


def _row(*cells: str) -> str:
    return "  {:<9} {:<9} {:<5} {:<15} {:<5} {:<8} {}".format(*cells)


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"


def _print(line: str) -> None:
    """Names and text come from the file, so they must not carry the terminal's escape codes."""
    print("".join(character if character.isprintable() else " " for character in line), flush=True)
