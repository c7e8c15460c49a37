"""Tiny tasks through two web servers and two workers, while processes are killed at random.

python -m benchmarks.soak [--tasks 500] [--seconds-between-kills 10] [--seed 1]
"""

import argparse
import contextlib
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path
from typing import Any

import httpx
import psutil

from tests.support.cluster import Cluster
from tests.support.http import LoopbackSite
from tests.support.s3 import S3Server
from tests.support.server import Api, answers, wait_for
from tests.support.services import Postgres, Redis
from tests.support.workload import QUICK_SERVER, SEGMENTS, Workload, callbacks_by_task, segments_of

MOST_OPEN_TASKS = 20
SECONDS_TO_RECOVER = 120
LONGEST_RUN_SECONDS = 1800


class Killer(threading.Thread):
    """Sends SIGKILL to one thing at a time, and starts again what no supervisor would."""

    def __init__(self, cluster: Cluster, redis: Redis, pause: float, seed: int) -> None:
        super().__init__(daemon=True)
        self._cluster, self._redis, self._pause = cluster, redis, pause
        self._random = random.Random(seed)
        self.kills: Counter[str] = Counter()
        self.has_ended = threading.Event()

    def run(self) -> None:
        victims = [self._worker_process, self._worker_host, self._web_host, self._broker]
        while not self.has_ended.wait(self._random.uniform(0.5, 1.5) * self._pause):
            kill = self._random.choices(victims, weights=[3, 1, 1, 1])[0]
            with contextlib.suppress(psutil.NoSuchProcess):
                kill()
                self.kills[kill.__name__.replace("_", " ").strip()] += 1

    def _worker_process(self) -> None:
        host = self._random.choice(self._cluster.workers)
        self._random.choice(wait_for(host.descendants)).kill()

    def _worker_host(self) -> None:
        host = self._random.choice(self._cluster.workers)
        host.kill_everything()
        host.start()

    def _web_host(self) -> None:
        host = self._random.choice(self._cluster.webs)
        host.kill_everything()
        host.start()

    def _broker(self) -> None:
        self._redis.kill()
        self._redis.start()


def submit(apis: list[Api], work: Workload, number: int) -> dict[str, Any]:
    """As a careful client does: under one idempotency key, until some server accepts it."""

    def accepted() -> dict[str, Any] | None:
        with contextlib.suppress(httpx.HTTPError):
            response = random.choice(apis).post(
                "/tasks",
                files={"file": work.clip.read_bytes()},
                data={"callback_url": f"{work.site.url}/hook"},
                headers={"Idempotency-Key": str(number)},
            )
            return response.raise_for_status().json()
        return None

    return wait_for(accepted, what="a web server", pause=0.2)


def database_use(cluster: Cluster, postgres: Postgres) -> tuple[float, float]:
    """Its CPU seconds, and its size in kilobytes."""
    server = psutil.Process(postgres.process.pid)
    seconds = 0.0
    for process in [server, *server.children()]:
        with contextlib.suppress(psutil.NoSuchProcess):
            seconds += sum(process.cpu_times()[:4])
    return seconds, cluster.query("SELECT pg_database_size(current_database())")[0][0] / 1024


def count_harm(cluster: Cluster, work: Workload) -> Counter[str]:
    harm = Counter(lost=0, doubled=0)
    callbacks = callbacks_by_task(work.site)
    for task in map(work.api.task, work.tasks):
        found, messages = segments_of(task), len(callbacks[task["id"]])
        ends = work.history(task).count("task.succeeded")
        harm["lost"] += not (ends and messages and set(SEGMENTS) <= set(found))
        harm["doubled"] += ends > 1 or messages > 1 or len(found) > len(SEGMENTS)
    harm["doubled"] += max(0, cluster.count("task") - len(work.tasks))
    return harm


def soak(cluster: Cluster, postgres: Postgres, killer: Killer, work: Workload, tasks: int) -> bool:
    apis = [Api(web.url, work.api.key) for web in cluster.webs]
    began, before = time.monotonic(), database_use(cluster, postgres)

    def open_tasks() -> int:
        return len(work.tasks) - len(callbacks_by_task(work.site))

    killer.start()
    while len(work.tasks) < tasks and time.monotonic() < began + LONGEST_RUN_SECONDS:
        if open_tasks() < MOST_OPEN_TASKS:
            work.tasks.append(submit(apis, work, len(work.tasks)))
        else:
            time.sleep(0.3)
    killer.has_ended.set()
    killer.join()
    with contextlib.suppress(TimeoutError):
        wait_for(lambda: open_tasks() <= 0, SECONDS_TO_RECOVER, pause=0.5)
    seconds, after = time.monotonic() - began, database_use(cluster, postgres)
    wait_for(lambda: all(answers(f"{web.url}/healthz") for web in cluster.webs))

    harm, count = count_harm(cluster, work), len(work.tasks)
    restarts = cluster.count("auditentry WHERE action = 'task.recovering'")
    repeats = len(work.site.received) - sum(map(len, callbacks_by_task(work.site).values()))
    cpu, size = ((end - start) / count for start, end in zip(before, after, strict=True))
    print(f"{count} tasks in {seconds:.0f} s. Killed: {dict(killer.kills)}")
    print(f"{restarts} jobs were taken over, and {repeats} webhooks came again under their id")
    print(f"PostgreSQL, for each task: {cpu * 1000:.0f} ms of CPU, {size:.1f} kB")
    print(f"{harm['lost']} lost, {harm['doubled']} doubled")
    return count == tasks and not harm.total()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=500)
    parser.add_argument("--seconds-between-kills", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        LoopbackSite() as site,
        S3Server() as s3,
        Postgres() as postgres,
        Redis() as redis,
        Cluster(
            Path(folder),
            webs=2,
            queues=["files,network"] * 2,
            DATABASE_URL=postgres.url,
            REDIS_URL=redis.url,
            **s3.new_bucket(),
            **QUICK_SERVER,
        ) as cluster,
    ):
        killer = Killer(cluster, redis, arguments.seconds_between_kills, arguments.seed)
        work = Workload(cluster.webs[0].api("soak"), site, folder)
        try:
            return 0 if soak(cluster, postgres, killer, work, arguments.tasks) else 1
        finally:
            killer.has_ended.set()


if __name__ == "__main__":
    sys.exit(main())
