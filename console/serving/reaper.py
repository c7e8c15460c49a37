"""Ends the supervisor's children if the supervisor itself is killed outright.

It reads the live process groups, a line for each change, from a pipe that only the supervisor
holds. The pipe closes however the supervisor ends.
"""

import contextlib
import os
import signal
import sys


def main() -> None:
    groups: list[str] = []
    for line in sys.stdin:
        groups = line.split()
    for group in groups:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(int(group), signal.SIGKILL)


if __name__ == "__main__":
    main()
