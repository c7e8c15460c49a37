"""A real `screenroom serve`, for tests and benchmarks."""

import contextlib
import json
import os
import re
import socket
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil
import psycopg

SCREENROOM = [str(Path(sys.executable).with_name("screenroom"))]
ENDED = ("SUCCEEDED", "FAILED", "STOPPED")


def wait_for(condition, seconds=120, what="the condition", pause=0.05):
    """The first true value of `condition()`. The limit is only there to end a hung test."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Gave up waiting for {what}.")
        time.sleep(pause)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def running(processes):
    def is_running(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(is_running, processes))


def answers(url):
    try:
        return httpx.get(url, trust_env=False).status_code == 200
    except httpx.TransportError:
        return False


class Api(httpx.Client):
    """The REST API, as one project. `key` holds what `screenroom key --json` printed."""

    def __init__(self, url, key):
        headers = {"Authorization": f"Bearer {key['token']}"}
        super().__init__(base_url=f"{url}/api/v1", headers=headers, timeout=60, trust_env=False)
        self.key = key

    def add_term(self, term, label="ad", suggestion="review"):
        body = {"term": term, "label": label, "suggestion": suggestion}
        self.post("/terms", json=body).raise_for_status()

    def upload(self, path, name=None, **fields):
        with Path(path).open("rb") as file:
            files = {"file": (name or Path(path).name, file)}
            return self.post("/tasks", files=files, data=fields).raise_for_status().json()

    def task(self, task):
        return self.get(f"/tasks/{task['id']}").raise_for_status().json()

    def wait(self, task, states=ENDED, seconds=120, pause=0.1):
        def reached():
            current = self.task(task)
            return current if current["state"] in states else None

        return wait_for(reached, seconds, f"task {task['id']} to be one of {states}", pause)


class Server:
    def __init__(self, folder, command=SCREENROOM, **variables):
        self.folder = Path(folder)
        self.data = self.folder / "data"
        self.log = self.folder / "serve.log"
        self.command = command
        self.environment = os.environ | {
            "SCREENROOM_DATA": str(self.data),
            "DJANGO_SETTINGS_MODULE": "console.settings",
            **variables,
        }
        # The product must switch this off by itself.
        self.environment.pop("ORT_DISABLE_TELEMETRY", None)
        self.process = None
        self.url = None

    def start(self):
        port = self.url.rpartition(":")[2] if self.url else "0"
        self.launch("serve", "--port", port)
        try:
            self.url = wait_for(self._announced_url, 300, "the server to start")
            self.wait_until_ready()
        except BaseException:
            self.stop()
            raise
        return self

    def launch(self, *arguments):
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*self.command, *arguments],
                env=self.environment,
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )

    def _announced_url(self):
        assert self.process.poll() is None, self.output
        found = re.search(r"Ready at (\S+)", self.output)
        return found and found[1]

    def wait_until_ready(self):
        wait_for(lambda: answers(f"{self.url}/readyz"), what="/readyz", pause=0.2)

    def family(self):
        return [psutil.Process(self.process.pid), *self.descendants()]

    def kill_everything(self):
        """As a power cut would: no process gets to see another end."""
        family = self.family()
        for end in (psutil.Process.suspend, psutil.Process.kill):
            for process in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    end(process)
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    @property
    def output(self):
        return self.log.read_text()

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def pool_process(self, queue):
        """The process that holds the models of a queue's worker."""
        children = psutil.Process(self.process.pid).children()
        return next(c for c in children if f"{queue}@%h" in c.cmdline()).children()[0]

    def run(self, *arguments):
        """Another `screenroom` command on the same data folder. Returns what it printed."""
        done = subprocess.run(
            [*self.command, *arguments],
            env=self.environment,
            cwd=self.folder,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def execute(self, sql):
        """One statement on the server's database, whichever kind that is. Returns its rows."""
        if url := self.environment.get("DATABASE_URL"):
            database = psycopg.connect(url)
        else:
            database = sqlite3.connect(self.data / "screenroom.sqlite3", timeout=30)
        with contextlib.closing(database), database:
            cursor = database.execute(sql)
            return cursor.fetchall() if cursor.description else []

    def api(self, project):
        return Api(self.url, json.loads(self.run("key", project, "--json")))

    def add_user(self, name, project, role="moderator", password="correct-horse"):
        self.run("user", name, "--project", project, "--role", role, "--password", password)
        return password
