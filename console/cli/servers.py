"""`serve`, `web` and `worker`."""

import argparse
import contextlib
import os
import secrets
import socket
import threading
import time

from filelock import FileLock, Timeout

from console import environment, logs
from console.cli.startup import fetch_models, open_database
from console.environment import SetupError
from console.serving import QUEUES, children
from console.serving.supervisor import Supervisor


def serve(arguments: argparse.Namespace) -> None:
    lock = FileLock(environment.subfolder("run") / "serve.lock")
    try:
        lock.acquire(timeout=2)
    except Timeout:
        raise SetupError(
            f"Screenroom is already serving {environment.data_folder()} "
            f"at {environment.served_url()}."
        ) from None
    port = _free_port(arguments.host, arguments.port)
    url = environment.remember_served_url(arguments.host, port)
    open_database()
    fetch_models()

    from django.conf import settings

    roles = [children.web(arguments.host, port), *children.workers(list(QUEUES))]
    if settings.EMBEDDED_BROKER:
        _forget_last_run()
        roles.insert(0, children.valkey())
    logs.catch_strays()
    _welcome(settings.PUBLIC_URL or url)
    Supervisor(roles).run(_ReadinessNotice(settings.PUBLIC_URL or url).tick)
    lock.release()


def web(arguments: argparse.Namespace) -> None:
    environment.require_shared_secret_key()
    port = _free_port(arguments.host, arguments.port)
    environment.remember_served_url(arguments.host, port)
    open_database(migrate=not arguments.no_migrate)

    from console.serving.web import run_web_server
    from tasks_api.metrics.tallies import keep_flushing

    logs.catch_strays()
    keep_flushing()
    _keep_scratch_tidy()
    run_web_server(arguments.host, port)


def worker(arguments: argparse.Namespace) -> None:
    if not (os.environ.get("REDIS_URL") or environment.broker_socket().exists()):
        raise SetupError("A worker needs a broker. Set REDIS_URL, or run `screenroom serve`.")
    environment.require_shared_secret_key()
    open_database()
    if arguments.queues != ["network"]:
        fetch_models()
    logs.catch_strays()
    _keep_scratch_tidy()
    _leave_database()
    Supervisor(children.workers(arguments.queues)).run()


def _leave_database() -> None:
    """A supervisor asks it nothing more, and connections are what many hosts run short of."""
    from django.db import connection

    connection.close()
    if close_pool := getattr(connection, "close_pool", None):
        close_pool()


def _keep_scratch_tidy() -> None:
    """Every host has a scratch folder of its own, so this is no work for a queue."""
    from tasks_api.storage import tidy_scratch

    def tidy() -> None:
        while True:
            with contextlib.suppress(OSError):
                tidy_scratch()
            time.sleep(15)

    threading.Thread(target=tidy, daemon=True).start()


def _free_port(host: str, port: int) -> int:
    """The port, or a free one for 0. Daphne itself would only log that it cannot listen."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port), family=family) as listener:
            return listener.getsockname()[1]
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise SetupError(
            f"Cannot listen on {host}:{port}: {cause}. Choose another with --host or --port."
        ) from error


def _forget_last_run() -> None:
    """With the embedded broker every worker is ours, so none can have outlived the last run."""
    from tasks_api.actions.jobs import recover_jobs
    from tasks_api.actions.streams import recover_streams
    from tasks_api.models import Job, Worker

    Worker.objects.all().delete()
    recover_jobs(Job.objects.exclude(lease=""))
    recover_streams()


def _welcome(url: str) -> None:
    from django.db import transaction
    from django.db.models import Q

    from tasks_api.actions import accounts
    from tasks_api.actions.audit import SYSTEM
    from tasks_api.models import Role, User

    print(f"Console:  {url}\nData:     {environment.data_folder()}", flush=True)
    if User.objects.filter(Q(is_superuser=True) | Q(username="admin")).exists():
        return
    password = secrets.token_urlsafe(12)
    with transaction.atomic():
        project = accounts.ensure_project("default", actor=SYSTEM)
        accounts.save_member(
            project, "admin", role=Role.ADMIN, password=password, superuser=True, actor=SYSTEM
        )
        token = accounts.create_key(project, actor=SYSTEM).token
    print(
        f"Username: admin\nPassword: {password}\nAPI key:  {token}\n"
        "The password and the key are shown only this once. "
        "`screenroom user` and `screenroom key` make new ones.",
        flush=True,
    )


class _ReadinessNotice:
    """Says once that the workers are warm."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._next_look: float | None = time.monotonic()

    def tick(self) -> None:
        from django.db import connection

        from tasks_api.health import model_problems, readiness

        if self._next_look is None or time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + 0.5
        if all(readiness().values()):
            self._next_look = None
            for slot in model_problems():
                if slot["state"] == "failed":
                    print(f"Warning: {slot['detail']}", flush=True)
            print(f"Ready at {self._url} (Ctrl-C stops it).", flush=True)
            connection.close()
