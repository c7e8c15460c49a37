"""An outage is no fault of a job's. `tests/faults` has the same with real processes."""

import errno
import os
import signal
import sqlite3
import time
from datetime import timedelta

import psycopg
import pytest
from django.utils import timezone

from tasks_api import outages, storage
from tasks_api.actions import jobs
from tasks_api.jobs import runner
from tasks_api.jobs.lease import LeaseKeeper
from tasks_api.models import Job, Task


def raised_by(action):
    try:
        action()
    except Exception as error:
        return error


@pytest.mark.parametrize(
    ("error", "outage"),
    [
        (OSError(errno.EDQUOT, "Disk quota exceeded"), outages.DISK),
        (psycopg.OperationalError("the connection is lost"), outages.DATABASE),
        (psycopg.errors.ReadOnlySqlTransaction(), outages.DATABASE),
        (psycopg.errors.ProgramLimitExceeded(), None),
        (raised_by(lambda: sqlite3.connect(":memory:").execute("SELECT nothing")), None),
        (FileNotFoundError(errno.ENOENT, "No such file"), None),
    ],
)
def test_only_what_can_pass_is_an_outage(error, outage):
    assert outages.behind(error) == outage


@pytest.fixture
def store_is_down(monkeypatch):
    def fail(*_):
        raise storage.StorageUnavailable("no answer")

    return lambda: monkeypatch.setattr(storage, "local_path", fail)


def run_five_times():
    for _ in range(5):
        Job.objects.update(due_at=timezone.now())
        runner.run_next_job("files")
    return Task.objects.get()


def test_an_outage_costs_no_attempt_until_it_has_lasted_a_day(api, store_is_down):
    api.upload()
    store_is_down()
    assert (run_five_times().state, Job.objects.get().attempts) == ("RECOVERING", 0)

    Task.objects.update(started_at=timezone.now() - timedelta(hours=25))
    task = run_five_times()
    assert (task.state, task.error_code) == ("FAILED", "storage_unavailable")


def test_a_lease_that_was_renewed_since_the_sweep_read_it_is_left_alone(api):
    api.upload()
    held = jobs.claim_job("files")
    Job.objects.update(lease_ends=timezone.now() - timedelta(seconds=1))
    as_read = list(Job.objects.all())
    jobs.renew_job(held, None)

    jobs.recover_jobs(as_read)

    assert held.while_held().exists()


def test_a_second_sigterm_cuts_the_draining_short():
    with LeaseKeeper(Job()) as keeper:
        signal.raise_signal(signal.SIGTERM)
        after_the_first = keeper.should_stop()
        signal.raise_signal(signal.SIGTERM)
        assert (after_the_first, keeper.should_stop()) == (False, True)


def test_a_killed_workers_scratch_goes_and_a_living_ones_stays(settings, tmp_path):
    settings.SCRATCH_FOLDER = tmp_path
    orphan, upload = tmp_path / f"{storage.HELD_PREFIX}orphan", tmp_path / "upload"
    orphan.mkdir()
    upload.touch()
    with storage.scratch_folder() as in_use:
        for path in (orphan, upload, in_use):
            os.utime(path, (time.time() - 600,) * 2)
        storage.tidy_scratch()
        assert set(tmp_path.iterdir()) == {upload, in_use}
