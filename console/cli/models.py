"""`models`: each slot's model, source, licence and state."""

import argparse
import json
from dataclasses import asdict

from detection.models import slot_statuses, warm_models


def run(arguments: argparse.Namespace) -> None:
    statuses = warm_models() if arguments.load else slot_statuses()
    if arguments.json:
        print(json.dumps([asdict(status) for status in statuses]))
        return
    rows = [("SLOT", "MODEL", "SOURCE", "LICENCE", "STATE")]
    rows += [(s.slot, s.model, s.source, s.licence or "-", s.state) for s in statuses]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    for status in statuses:
        if status.detail:
            print(f"\n{status.detail}")
