"""The checks of `screenroom doctor`. None changes the installation."""

import os
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from urllib.parse import urlsplit

import redis
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.files.base import ContentFile
from django.core.files.storage import FileSystemStorage, default_storage
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Q
from django.utils import timezone

from console.backups import tables
from console.backups.sources import connect_directly
from console.redaction import known_secrets, redact
from detection.models import slot_statuses
from tasks_api import broker, health
from tasks_api.actions.media import unused_blobs
from tasks_api.metrics.gauges import backlogs
from tasks_api.models import Blob, Delivery, DeliveryState, Job, Project, Queue, Task, TaskState
from tasks_api.models.fields import new_id

OK, WARNING, FAILED, SKIPPED = "ok", "warning", "failed", "skipped"
GB = 1024**3
LEAST_FREE_BYTES = GB // 4
MOST_CLOCK_SKEW_SECONDS = 2
LONG_WAIT_SECONDS = 600
BLOBS_SAMPLED = 50
SHORTEST_SECRET_KEY = 32

Verdict = tuple[str, str]


@dataclass(frozen=True)
class Finding:
    check: str
    status: str
    detail: str


def diagnose(*, deep: bool) -> Iterator[Finding]:
    yield _run("settings", _settings)
    yield _run("data folder", _data_folder)
    yield _run("models", _models)
    yield (storage := _run("storage", _storage))
    yield _run("broker", _broker)
    yield (database := _run("database", partial(_database, deep)))
    of_the_database: dict[str, Callable[[], Verdict]] = {
        "secret key": _secret_key,
        "media": partial(_media, deep),
        "workers": _workers,
        "queues": _queues,
        "webhooks": _webhooks,
        "failures": _failures,
    }
    for name, check in of_the_database.items():
        if database.status != OK:
            yield Finding(name, SKIPPED, "It needs the database.")
        elif name == "media" and storage.status != OK:
            yield Finding(name, SKIPPED, "It needs the storage.")
        else:
            yield _run(name, check)


def _run(name: str, check: Callable[[], Verdict]) -> Finding:
    try:
        return Finding(name, *check())
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        return Finding(name, FAILED, redact(cause, known_secrets(settings.SECRET_KEY)))


def _settings() -> Verdict:
    address = urlsplit(settings.PUBLIC_URL or settings.SERVED_URL)
    is_local = address.hostname in ("localhost", "127.0.0.1", "::1")
    doubts = {
        "SCREENROOM_DEBUG is on, which shows errors to anyone.": settings.DEBUG,
        "The public address is not https, so passwords and keys travel in the clear.": (
            address.scheme != "https" and not is_local
        ),
        "The secret key is short enough to guess. Make one with `openssl rand -hex 32`.": (
            len(settings.SECRET_KEY) < SHORTEST_SECRET_KEY
        ),
        "SCREENROOM_ALLOW_NETWORKS lets a task's URL reach any address.": any(
            network.prefixlen == 0 for network in settings.ALLOW_NETWORKS
        ),
    }
    if found := [doubt for doubt, holds in doubts.items() if holds]:
        return WARNING, " ".join(found)
    return OK, f"Links begin with {address.geturl()}."


def _data_folder() -> Verdict:
    folder = settings.DATA_FOLDER
    free = shutil.disk_usage(folder).free
    room = f"{folder} has {free / GB:.1f} GB free."
    if not os.access(folder, os.W_OK):
        return FAILED, f"{folder} cannot be written to."
    if free < LEAST_FREE_BYTES:
        return FAILED, f"{room} Free some, or set a project's retention."
    if free < settings.MAX_FILE_BYTES:
        return WARNING, f"{room} That is less than the largest file allowed."
    if folder.stat().st_mode & 0o007:
        return WARNING, f"Other users can enter {folder}. Run chmod 700 on it."
    return OK, room


def _models() -> Verdict:
    statuses = slot_statuses()
    if lacking := [status for status in statuses if status.state != "ready"]:
        has_failed = any(status.state == "failed" for status in lacking)
        return FAILED if has_failed else WARNING, " ".join(status.detail for status in lacking)
    return OK, f"All {len(statuses)} are on this host."


def _storage() -> Verdict:
    content = new_id().encode()
    name = default_storage.save(f"doctor-{new_id()}", ContentFile(content))
    try:
        with default_storage.open(name) as file:
            is_same = file.read() == content
    finally:
        default_storage.delete(name)
    if not is_same:
        return FAILED, "A file came back with other bytes."
    place = "The media folder" if isinstance(default_storage, FileSystemStorage) else "The bucket"
    return OK, f"{place} stored, returned and deleted a file."


def _broker() -> Verdict:
    try:
        with redis.Redis.from_url(
            settings.REDIS_URL, socket_timeout=5, socket_connect_timeout=5
        ) as client:
            client.ping()
    except redis.ConnectionError:
        if settings.EMBEDDED_BROKER:
            return FAILED, "The embedded broker is not running. `screenroom serve` starts it."
        raise
    broker.waiting_messages(Queue.FILES)
    return OK, "It answers."


def _database(deep: bool) -> Verdict:
    is_sqlite = connection.vendor == "sqlite"
    # Connecting would make the file.
    is_unopened = is_sqlite and connection.connection is None
    if is_unopened and not os.access(connection.settings_dict["NAME"], os.F_OK):
        return FAILED, "There is none yet. `screenroom serve` makes it, or set SCREENROOM_DATA."
    connect_directly()
    # This refuses the data of a later release.
    tables.models_at(tables.schema_of(connection))
    executor = MigrationExecutor(connection)
    if plan := executor.migration_plan(executor.loader.graph.leaf_nodes()):
        return FAILED, f"Migrations to apply: {len(plan)}. Back up, then run `screenroom setup`."
    with connection.cursor() as cursor:
        if not is_sqlite:
            cursor.execute("SELECT clock_timestamp()")
            skew = abs((cursor.fetchone()[0] - timezone.now()).total_seconds())
            if skew > MOST_CLOCK_SKEW_SECONDS:
                return FAILED, f"Its clock is {skew:.0f} s from this host's. Leases need one time."
        elif deep and (damage := cursor.execute("PRAGMA integrity_check").fetchone()[0]) != "ok":
            return FAILED, f"The file is damaged, so restore a backup: {damage}"
    release = ".".join(map(str, connection.get_database_version()))
    return OK, f"{connection.display_name} {release}, fully migrated."


def _secret_key() -> Verdict:
    try:
        Project.objects.first()
    except ImproperlyConfigured as error:
        return FAILED, str(error)
    return OK, "It opens the stored secrets."


def _media(deep: bool) -> Verdict:
    used = Blob.objects.exclude(pk__in=unused_blobs()).order_by("-created_at")
    blobs = list(used if deep else used[:BLOBS_SAMPLED])
    lacking = [blob.pk for blob in blobs if not _is_whole(blob)]
    # One that was deleted meanwhile is no loss.
    if lost := [blob for key in lacking for blob in used.filter(pk=key)]:
        return FAILED, (
            f"Missing or cut short: {len(lost)} of {len(blobs)}, such as {lost[0].storage_name}. "
            "Every host must use the same storage."
        )
    return OK, f"Files looked for and found: {len(blobs)}."


def _is_whole(blob: Blob) -> bool:
    try:
        return default_storage.size(blob.storage_name) == blob.size
    except FileNotFoundError:
        return False


def _workers() -> Verdict:
    if idle := health.idle_queues():
        return FAILED, f"None serves {', '.join(idle)}. Start `screenroom serve` or `worker`."
    if Job.objects.filter(lease_ends__lt=timezone.now() - timedelta(minutes=1)).exists():
        return FAILED, "A dead worker's job has not been taken back, so the scheduler is down."
    if failed := [slot["detail"] for slot in health.model_problems() if slot["state"] == "failed"]:
        return FAILED, " ".join(failed)
    return OK, "Every queue has one."


def _queues() -> Verdict:
    found = backlogs()
    if late := {name: each for name, each in found.items() if each.age > LONG_WAIT_SECONDS}:
        waits = (f"{name}: {b.depth}, for up to {b.age / 60:.0f} min" for name, b in late.items())
        return WARNING, f"Work is waiting ({'; '.join(waits)}). Add workers."
    return OK, f"Waiting now: {sum(backlog.depth for backlog in found.values())}."


def _webhooks() -> Verdict:
    recent = Q(state=DeliveryState.FAILED, due_at__gt=timezone.now() - timedelta(days=1))
    if count := Delivery.objects.filter(
        recent | Q(state=DeliveryState.PENDING, attempts__gt=1)
    ).count():
        return WARNING, f"Failing, or given up in the last day: {count}. See /webhooks/."
    return OK, "None is failing."


def _failures() -> Verdict:
    since = timezone.now() - timedelta(days=1)
    ours = Task.objects.filter(
        state=TaskState.FAILED,
        finished_at__gt=since,
        error_code__in=("internal_error", "worker_died"),
    )
    if latest := ours.order_by("finished_at").values_list("id", flat=True).last():
        return WARNING, (
            f"Tasks that failed through the server's fault in the last day: {ours.count()}. "
            f"Search the log for {latest}."
        )
    return OK, "No task failed through the server's fault in the last day."
