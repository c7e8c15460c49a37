"""The data folder and the environment's settings. Imports no Django, so it is quick to load."""

import contextlib
import hashlib
import ipaddress
import os
import secrets
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from platformdirs import user_data_path

# A Unix socket's path holds 104 bytes on macOS and 108 on Linux.
LONGEST_SOCKET_PATH = 100


class SetupError(Exception):
    """Something that the operator must mend. The command line prints it without a traceback."""


def data_folder() -> Path:
    named = os.environ.get("SCREENROOM_DATA")
    folder = Path(named).expanduser().resolve() if named else user_data_path("screenroom")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise SetupError(
            f"Cannot make the data folder {folder}: {error.strerror}. Set SCREENROOM_DATA."
        ) from error
    return folder


def subfolder(name: str) -> Path:
    folder = data_folder() / name
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder


def secret_key() -> str:
    """The key that signs sessions and links and encrypts stored secrets, made on first use."""
    if given := os.environ.get("SCREENROOM_SECRET_KEY"):
        return given
    path = data_folder() / "secret_key"
    if not path.exists():
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            os.fsync(draft.fileno())
            # A link is refused if the name exists, so two first starts agree on one key.
            with contextlib.suppress(FileExistsError):
                os.link(draft.name, path)
    return path.read_text().strip()


def require_shared_secret_key() -> None:
    """A host that shares no folder would make a key of its own, and write what none can read."""
    is_apart = os.environ.get("DATABASE_URL") and os.environ.get("SCREENROOM_S3_BUCKET")
    has_key = os.environ.get("SCREENROOM_SECRET_KEY") or (data_folder() / "secret_key").exists()
    if is_apart and not has_key:
        raise SetupError(
            "Set SCREENROOM_SECRET_KEY to the same value on every host: the content of the first "
            "host's secret_key file or, for a new install, that of `openssl rand -hex 32`."
        )


def broker_socket() -> Path:
    """Where the embedded Valkey listens: in a folder that only this user can enter."""
    path = subfolder("run") / "valkey.sock"
    # The path travels inside URLs, where some characters mean something else.
    plain = str(path).isascii() and not set(str(path)) & set(" ?#%;")
    if plain and len(str(path)) <= LONGEST_SOCKET_PATH:
        return path
    digest = hashlib.sha256(os.fsencode(path)).hexdigest()[:16]
    folder = Path("/tmp") / f"screenroom-{os.getuid()}-{digest}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise SetupError(f"{folder} is open to other users. Remove it and start again.")
    return folder / "valkey.sock"


def served_url() -> str:
    path = subfolder("run") / "url"
    return path.read_text() if path.exists() else "http://127.0.0.1:8000"


def remember_served_url(host: str, port: int) -> str:
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://[{reachable}]:{port}" if ":" in reachable else f"http://{reachable}:{port}"
    (subfolder("run") / "url").write_text(url)
    return url


def comma_list(name: str, default: str = "") -> list[str]:
    return [item.strip() for item in os.environ.get(name, default).split(",") if item.strip()]


def whole_number(name: str, default: int) -> int:
    value = os.environ.get(name, "").strip() or str(default)
    if not value.isdecimal() or int(value) < 1:
        raise SetupError(f"{name} must be a whole number above 0, not {value!r}.")
    return int(value)


def networks(name: str) -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
    try:
        return [ipaddress.ip_network(item, strict=False) for item in comma_list(name)]
    except ValueError as error:
        raise SetupError(f"{name} takes ranges such as 10.0.0.0/8: {error}.") from error


def drain_seconds() -> int:
    return whole_number("SCREENROOM_DRAIN_SECONDS", 20)


def streams_a_worker() -> int:
    return whole_number("SCREENROOM_STREAMS_A_WORKER", 64)


@dataclass(frozen=True)
class OpenIdProvider:
    issuer: str
    client_id: str
    client_secret: str = field(repr=False)
    # What the sign-in button calls it.
    name: str = ""
    # Whether an address counts although the provider does not say that it is verified.
    trusts_email: bool = False


def openid_provider() -> OpenIdProvider | None:
    issuer, client_id, secret, name, trust = (
        os.environ.get(f"SCREENROOM_OIDC_{part}", "").strip()
        for part in ("ISSUER", "CLIENT_ID", "CLIENT_SECRET", "NAME", "TRUST_EMAIL")
    )
    if not (issuer or client_id or secret):
        return None
    if not (issuer and client_id):
        raise SetupError(
            "Single sign-on needs both SCREENROOM_OIDC_ISSUER and SCREENROOM_OIDC_CLIENT_ID."
        )
    issuer = issuer.removesuffix("/.well-known/openid-configuration")
    address = urlsplit(issuer)
    is_local = address.scheme == "http" and address.hostname in ("localhost", "127.0.0.1", "::1")
    if not (address.hostname and (address.scheme == "https" or is_local)):
        raise SetupError("SCREENROOM_OIDC_ISSUER must begin with https://.")
    return OpenIdProvider(issuer, client_id, secret, name or address.hostname, trust == "1")
