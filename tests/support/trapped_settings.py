"""The real settings, for workers whose decoder falls into a test's traps."""

from console.settings import *  # noqa: F403

CELERY_IMPORTS = [*CELERY_IMPORTS, "tests.support.trapped_decoder"]  # noqa: F405
