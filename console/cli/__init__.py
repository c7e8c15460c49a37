"""The `screenroom` command. A subcommand's module is imported only when it runs."""

import importlib
import sys
from collections.abc import Sequence

from console.cli.arguments import build_parser
from console.environment import SetupError
from tasks_api.errors import Refusal

EXIT_ERROR = 2
EXIT_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    module, _, function = arguments.handler.partition(":")
    try:
        return getattr(importlib.import_module(f"console.cli.{module}"), function)(arguments) or 0
    except (SetupError, Refusal) as error:
        print(f"screenroom: {error}", file=sys.stderr)
        return EXIT_ERROR
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
