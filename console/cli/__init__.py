"""The `screenroom` command. A subcommand's module is imported only when it runs."""

import importlib
import io
import os
import sys
from collections.abc import Sequence

from console.cli.arguments import build_parser
from console.environment import SetupError
from detection.training.examples import ExampleError
from tasks_api.errors import Refusal

EXIT_ERROR = 2
EXIT_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not end the command.
        sys.stdout.reconfigure(errors="backslashreplace")
    # After each small product, OpenBLAS's threads spin on the cores that the models need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # For the workers: glibc would keep a heap for each thread, and with it what each has freed.
    os.environ.setdefault("MALLOC_ARENA_MAX", "2")
    arguments = build_parser().parse_args(argv)
    module, _, function = arguments.handler.partition(":")
    try:
        return getattr(importlib.import_module(f"console.cli.{module}"), function)(arguments) or 0
    except (SetupError, Refusal, ExampleError) as error:
        print(f"screenroom: {error}", file=sys.stderr)
        return EXIT_ERROR
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
