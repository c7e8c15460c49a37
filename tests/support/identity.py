"""An OpenID provider on loopback."""

import contextlib

from oidc_provider_mock import run_server_in_thread


@contextlib.contextmanager
def identity_provider():
    """Gives its issuer. It takes any client, and signs in whoever is named in its form."""
    with run_server_in_thread(require_nonce=True) as server:
        yield f"http://localhost:{server.server_port}"
