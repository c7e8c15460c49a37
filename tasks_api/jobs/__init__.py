"""What Celery workers run."""
