"""The Celery tasks. Each claims rows from the database; the messages carry no work."""

from celery import shared_task, signals

from tasks_api import broker
from tasks_api.calls.lanes import Lane
from tasks_api.jobs import deliver, presence, read_callbacks, runner, sweep
from tasks_api.metrics import tallies

presence.connect_signals()


@signals.worker_ready.connect
@signals.worker_process_init.connect
def _store_metrics(**_: object) -> None:
    tallies.keep_flushing()


@signals.worker_process_shutdown.connect
def _store_last_metrics(**_: object) -> None:
    # A pool process ends without running `atexit`.
    tallies.flush()


@shared_task(name=broker.RUN_JOB)
def run_job(queue: str) -> str | None:
    return runner.run_next_job(queue)


@shared_task(name=broker.JUDGE_CALLS, ignore_result=True)
def judge_calls(lane: str) -> None:
    # Only the live worker pays for the decoders and detectors that this imports.
    from tasks_api.jobs import calls

    calls.judge_due(Lane(lane))


@shared_task(name=broker.WATCH_STREAM, ignore_result=True)
def watch_stream() -> None:
    from tasks_api.jobs import streams

    streams.watch_next_stream()


@shared_task(name=broker.DELIVER, ignore_result=True)
def deliver_webhooks() -> None:
    deliver.deliver_due()


@shared_task(name=broker.READ_CALLBACKS, ignore_result=True)
def read_cloud_callbacks() -> None:
    read_callbacks.read_due()


@shared_task(name="screenroom.sweep", ignore_result=True)
def sweep_up() -> None:
    sweep.sweep()


@shared_task(name="screenroom.tidy", ignore_result=True)
def tidy_up() -> None:
    sweep.tidy()
