import re
from contextlib import chdir
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import call_command
from django.core.management.base import BaseCommand
from django.core.management.commands import makemessages

LOCALES = Path(settings.LOCALE_PATHS[0])


class Extract(makemessages.Command):
    # In a fixed order and with no guesses, so that a change shows only what it changed.
    msgmerge_options = [
        *makemessages.Command.msgmerge_options,
        "--sort-output",
        "--no-fuzzy-matching",
    ]

    def write_po_file(self, potfile: str, locale: str) -> None:
        template = Path(potfile)
        undated = re.sub(rb'"POT-Creation-Date: .*\n', b"", template.read_bytes())
        template.write_bytes(undated)
        super().write_po_file(potfile, locale)


class Command(BaseCommand):
    help = "Add newly marked strings to each .po file, and compile it. Needs GNU gettext."
    requires_system_checks = []

    def handle(self, *args: Any, **options: Any) -> None:
        with chdir(LOCALES.parent.parent):
            call_command(
                Extract(),
                all=True,
                ignore_patterns=["tests", "benchmarks", "data", "build", "dist"],
                no_location=True,
                no_obsolete=True,
                no_wrap=True,
                verbosity=0,
            )
        with chdir(LOCALES):
            call_command("compilemessages", verbosity=0)
