"""PostgreSQL, PgBouncer, Redis, RabbitMQ and nginx of a test's own, to stop and start."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path
from urllib.parse import urlsplit

import psycopg

from tests.support.server import free_port, is_listening, wait_for


@contextlib.contextmanager
def new_database(server_url):
    """The URL of an empty database on the server that another URL names."""
    name = f"screenroom_{uuid.uuid4().hex[:12]}"
    with psycopg.connect(server_url, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
    try:
        yield urlsplit(server_url)._replace(path=f"/{name}").geturl()
    finally:
        with psycopg.connect(server_url, autocommit=True) as server:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


def program(name, debian_pattern=None):
    """Debian keeps some programs off the PATH, or puts a wrapper there that needs its service."""
    own = sorted(Path("/usr/lib").glob(f"{debian_pattern}/bin/{name}")) if debian_pattern else []
    found = own[-1] if own else shutil.which(name)
    assert found, f"{name} is not installed. .ci/run lists the packages."
    return str(found)


class Service:
    user = None
    variables = {}

    def __enter__(self):
        # Not under pytest's folder, which another user cannot enter.
        self.folder = Path(tempfile.mkdtemp(prefix="screenroom-service-"))
        if self.user:
            shutil.chown(self.folder, self.user)
        self.port = free_port()
        self.prepare()
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def prepare(self):
        pass

    def answers(self):
        return is_listening(self.port)

    def start(self):
        log = self.folder / "log"
        with log.open("a") as output:
            self.process = subprocess.Popen(
                self.command(),
                env=os.environ | self.variables,
                user=self.user,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

        def is_up():
            assert self.process.poll() is None, log.read_text()
            return self.answers()

        wait_for(is_up, what=f"{type(self).__name__} to start")

    def kill(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


class Postgres(Service):
    # It refuses to run as root.
    user = "nobody" if os.geteuid() == 0 else None

    @property
    def url(self):
        return f"postgres://screenroom@127.0.0.1:{self.port}/postgres"

    def prepare(self):
        options = ["--username=screenroom", "--auth=trust", "--no-sync", "--encoding=UTF8"]
        subprocess.run(
            [program("initdb", "postgresql/*"), *options, "--locale=C.UTF-8", "data"],
            user=self.user,
            cwd=self.folder,
            check=True,
            capture_output=True,
        )

    def command(self):
        options = ["-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-F", "-N", "300"]
        return [program("postgres", "postgresql/*"), "-D", "data", *options]

    def answers(self):
        with contextlib.suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True

    def kill(self):
        """Its way to crash: every connection breaks, and the next start replays the log."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()


class PgBouncer(Service):
    """In transaction mode, with fewer connections than a cluster has processes."""

    user = Postgres.user

    def __init__(self, postgres):
        self._postgres = postgres

    url = Postgres.url

    def prepare(self):
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self._postgres.port} user=screenroom\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\n"
            "unix_socket_dir =\nauth_type = any\npool_mode = transaction\n"
            "default_pool_size = 6\nmax_client_conn = 300\n"
        )

    def command(self):
        return [shutil.which("pgbouncer") or "/usr/sbin/pgbouncer", "pgbouncer.ini"]


class Redis(Service):
    """It keeps nothing, so a restart leaves it empty."""

    @property
    def url(self):
        return f"redis://127.0.0.1:{self.port}/0"

    def command(self):
        options = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        return [program("redis-server"), *options]


class RabbitMQ(Service):
    @property
    def url(self):
        return f"amqp://guest:guest@127.0.0.1:{self.port}//"

    def prepare(self):
        (self.folder / "rabbitmq.conf").write_text(
            f"listeners.tcp.1 = 127.0.0.1:{self.port}\n"
            "distribution.listener.interface = 127.0.0.1\n"
        )

        self.variables = {
            "HOME": str(self.folder),
            "ERL_EPMD_PORT": str(free_port()),
            "RABBITMQ_NODENAME": "screenroom@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONFIG_FILE": str(self.folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(self.folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(self.folder / "data"),
            "RABBITMQ_LOG_BASE": str(self.folder),
        }

    def command(self):
        # Erlang would start its name server as a daemon, which would outlive the test.
        rabbitmq = program("rabbitmq-server", "rabbitmq")
        return ["sh", "-c", 'epmd -address 127.0.0.1 & sleep 0.5; exec "$0"', rabbitmq]

    def forget_everything(self):
        shutil.rmtree(self.folder / "data")


class Nginx(Service):
    """The proxy of docs/deploy/nginx.conf, before some web servers."""

    def __init__(self, web_urls):
        self._servers = "".join(f"server {urlsplit(url).netloc};" for url in web_urls)

    def prepare(self):
        self.url = f"https://127.0.0.1:{self.port}"
        self.certificate = self.folder / "certificate.pem"
        request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out certificate.pem"
        names = "-subj /CN=screenroom -addext subjectAltName=IP:127.0.0.1"
        subprocess.run(
            ["openssl", *request.split(), *names.split()],
            cwd=self.folder,
            check=True,
            capture_output=True,
        )
        example = (Path(__file__).parents[2] / "docs" / "deploy" / "nginx.conf").read_text()
        site = (
            example.replace("server web:8000;", self._servers)
            .replace("listen 443", f"listen 127.0.0.1:{self.port}")
            .replace("/etc/nginx/tls", str(self.folder))
        )
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        spools = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        (self.folder / "nginx.conf").write_text(
            f"daemon off; pid pid; error_log stderr; events {{}} http {{ {spools}\n{site} }}"
        )

    def command(self):
        return [shutil.which("nginx") or "/usr/sbin/nginx", "-p", self.folder, "-c", "nginx.conf"]
