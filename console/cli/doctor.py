"""`doctor`."""

import argparse
import json
from dataclasses import asdict

from console.cli.startup import open_database


def run(arguments: argparse.Namespace) -> int:
    open_database(migrate=False)
    from console.diagnosis import FAILED, diagnose

    findings = []
    for finding in diagnose(deep=arguments.deep):
        findings.append(finding)
        if not arguments.json:
            print(f"{finding.status:<8} {finding.check:<12} {finding.detail}", flush=True)
    if arguments.json:
        print(json.dumps([asdict(finding) for finding in findings]))
    return int(any(finding.status == FAILED for finding in findings))
