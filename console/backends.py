"""Django's settings for the database and for stored files, from the environment's variables."""

import os
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

import dj_database_url

from console import environment
from console.environment import SetupError

S3_PARTS = ("BUCKET", "ENDPOINT", "REGION", "ACCESS_KEY", "SECRET_KEY", "ADDRESSING")
# Left to the system, a connection to a host that has vanished hangs for a quarter of an hour.
NOTICE_A_CUT = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 15_000,
}


def database(url: str | None) -> dict[str, Any]:
    """An entry of DATABASES. With no URL, it is SQLite in the data folder."""
    entry: dict[str, Any] = {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": environment.data_folder() / "screenroom.sqlite3",
    }
    if url:
        try:
            entry = dict(dj_database_url.parse(url))
        except ValueError:
            # The library's message may quote the password.
            raise SetupError(
                "DATABASE_URL must look like postgres://user:password@host/name, "
                "with any / ? # or @ in the password percent-encoded."
            ) from None
    options = entry.setdefault("OPTIONS", {})
    if entry["ENGINE"].endswith("sqlite3"):
        # A deferred transaction that reads and then writes fails at once, whatever the timeout.
        options.update(
            transaction_mode="IMMEDIATE",
            timeout=30,
            init_command="PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL; "
            "PRAGMA secure_delete=ON",
        )
    elif entry["ENGINE"].endswith("postgresql"):
        entry["ENGINE"] = "console.postgresql"
        entry["OPTIONS"] = NOTICE_A_CUT | options | {"pool": _pool()}
        # A cursor cannot outlive its transaction there.
        entry["DISABLE_SERVER_SIDE_CURSORS"] = os.environ.get("SCREENROOM_PGBOUNCER") == "1"
    else:
        raise SetupError("DATABASE_URL must name a PostgreSQL database: postgres://...")
    return entry


def _pool() -> dict[str, Any]:
    return {
        "min_size": 1,
        "max_size": environment.whole_number("SCREENROOM_DATABASE_CONNECTIONS", 40),
        "max_idle": 30,
        "timeout": 15,
        # Its waits double, so after a long outage it would sleep for as long again.
        "reconnect_timeout": 2,
        "reconnect_failed": _try_again_if_awaited,
    }


def _try_again_if_awaited(pool: Any) -> None:
    if pool.get_stats()["requests_waiting"]:
        pool.check()


def media_storage(variables: Mapping[str, str] = os.environ) -> dict[str, Any]:
    """An entry of STORAGES: the bucket that SCREENROOM_S3_* describe, or else the data folder."""
    given = {part: variables.get(f"SCREENROOM_S3_{part}", "").strip() for part in S3_PARTS}
    if not any(given.values()):
        return {"BACKEND": "django.core.files.storage.FileSystemStorage"}
    bucket, _, prefix = given["BUCKET"].removeprefix("s3://").strip("/").partition("/")
    if not bucket:
        raise SetupError("SCREENROOM_S3_BUCKET must name the bucket that holds the media.")
    endpoint = urlsplit(given["ENDPOINT"])
    if given["ENDPOINT"] and (endpoint.scheme not in ("http", "https") or not endpoint.netloc):
        raise SetupError("SCREENROOM_S3_ENDPOINT must begin with http:// or https://.")
    if bool(given["ACCESS_KEY"]) != bool(given["SECRET_KEY"]):
        raise SetupError("SCREENROOM_S3_ACCESS_KEY and SCREENROOM_S3_SECRET_KEY go together.")
    if given["ADDRESSING"] not in ("", "path", "virtual"):
        raise SetupError("SCREENROOM_S3_ADDRESSING must be path or virtual.")
    options = {
        "bucket_name": bucket,
        "location": prefix,
        "endpoint_url": given["ENDPOINT"] or None,
        "region_name": given["REGION"] or None,
        "addressing_style": given["ADDRESSING"] or None,
    }
    if given["ACCESS_KEY"]:
        # AWS_SESSION_TOKEN, if it is set, belongs to other keys.
        options.update(
            access_key=given["ACCESS_KEY"], secret_key=given["SECRET_KEY"], security_token=None
        )
    return {"BACKEND": "tasks_api.object_storage.ObjectStorage", "OPTIONS": options}
