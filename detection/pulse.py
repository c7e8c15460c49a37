"""Counts this process's packets and samples, so that a watchdog can tell slow from hung."""

_beats = 0


def beat() -> None:
    global _beats
    _beats += 1


def beats() -> int:
    return _beats
