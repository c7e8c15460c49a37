import os
import warnings

from celery import Celery
from celery.exceptions import SecurityWarning

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "console.settings")
# Set-up has run Django's checks; repeating them would load every view into every worker.
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")

# Celery warns root of pickled messages, seven lines a worker. These workers accept only JSON.
warnings.filterwarnings("ignore", "You're running the worker with superuser", SecurityWarning)

app = Celery("screenroom")
app.config_from_object("django.conf:settings", namespace="CELERY")
