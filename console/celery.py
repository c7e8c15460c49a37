import os
import warnings

from celery import Celery, signals
from celery.exceptions import SecurityWarning

from console import logs

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "console.settings")
# Set-up has run Django's checks; repeating them would load every view into every worker.
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")

# Celery warns root of pickled messages, seven lines a worker. These workers accept only JSON.
warnings.filterwarnings("ignore", "You're running the worker with superuser", SecurityWarning)


@signals.setup_logging.connect
def _keep_our_logging(**_: object) -> None:
    """With a receiver here, Celery adds no handlers of its own."""
    logs.catch_strays()


app = Celery("screenroom")
app.config_from_object("django.conf:settings", namespace="CELERY")
