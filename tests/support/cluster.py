"""`screenroom web` and `screenroom worker` processes that share no folder."""

import contextlib
import secrets
from pathlib import Path

from tests.support.server import Server, answers, free_port, wait_for


class Host(Server):
    def __init__(self, folder, role, **variables):
        Path(folder).mkdir()
        super().__init__(folder, **variables)
        self.role = role

    def start(self):
        self.launch(*self.role)
        return self

    def holds(self, process_id):
        return process_id in [process.pid for process in self.descendants()]


class Cluster:
    """All of its hosts start at once, on an empty database."""

    def __init__(self, folder, *, webs, queues, **variables):
        """`queues` has an entry for each worker."""
        ports = [free_port() for _ in range(webs)]
        self.variables = variables | {
            "SCREENROOM_SECRET_KEY": secrets.token_hex(32),
            "SCREENROOM_PUBLIC_URL": f"http://127.0.0.1:{ports[-1]}",
        }
        self.webs = [
            Host(folder / f"web-{port}", ["web", "--port", str(port)], **self.variables)
            for port in ports
        ]
        for web, port in zip(self.webs, ports, strict=True):
            web.url = f"http://127.0.0.1:{port}"
        self.workers = [
            Host(folder / f"worker-{number}", ["worker", "--queues", its], **self.variables)
            for number, its in enumerate(queues)
        ]

    def __enter__(self):
        with contextlib.ExitStack() as started:
            for host in [*self.webs, *self.workers]:
                started.enter_context(host)
            for web in self.webs:
                self._wait_for(lambda web=web: answers(f"{web.url}/healthz"), "the web servers")
            self.wait_for_workers()
            started.pop_all()
        return self

    def __exit__(self, *_):
        for host in [*self.webs, *self.workers]:
            host.process.terminate()
        for host in [*self.webs, *self.workers]:
            host.process.wait(60)

    def query(self, sql):
        return self.webs[0].execute(sql)

    def count(self, rows):
        return self.query(f"SELECT count(*) FROM tasks_api_{rows}")[0][0]

    def wait_for_workers(self):
        """Until every worker has a warm process for files."""

        def all_warm():
            names = self.query("SELECT name FROM tasks_api_worker WHERE queue = 'files'")
            ids = [int(name.rpartition(":")[2]) for (name,) in names]
            return all(any(map(worker.holds, ids)) for worker in self.workers)

        self._wait_for(all_warm, "the workers")

    def _wait_for(self, condition, what):
        def holds():
            for host in [*self.webs, *self.workers]:
                assert host.process.poll() is None, host.output
            return condition()

        wait_for(holds, 300, what, pause=0.3)
