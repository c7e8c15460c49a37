"""OpenID Connect's code flow with PKCE, through Authlib."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.base_client import MismatchingStateError
from authlib.integrations.django_client import OAuth
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from joserfc.errors import JoseError

from console.environment import OpenIdProvider
from tasks_api.actions.identities import Claims
from tasks_api.errors import Refusal, Unavailable

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 10
# A provider may also list `none`, and algorithms that sign with the client's own secret.
_PUBLIC_KEY_ALGORITHMS = ("RS", "PS", "ES", "Ed")


def send_to(provider: OpenIdProvider, request: HttpRequest, return_url: str) -> HttpResponse:
    with _explained():
        response: HttpResponse = _client(provider).authorize_redirect(request, return_url)
    return response


def claims_from(provider: OpenIdProvider, request: HttpRequest) -> Claims:
    """Who the provider says has come back."""
    with _explained():
        client = _client(provider)
        issuer = client.server_metadata["issuer"]
        required = {"iss": issuer, "aud": provider.client_id}
        options = {name: {"essential": True, "value": value} for name, value in required.items()}
        token = client.authorize_access_token(request, claims_options=options)
        claims = token["userinfo"]
        subject = str(claims["sub"])
        if "email" not in claims and "userinfo_endpoint" in client.server_metadata:
            fetched = client.userinfo(token=token)
            claims = fetched if str(fetched.get("sub")) == subject else claims
    # Some providers send the word, and some leave the claim out.
    said = claims.get("email_verified", provider.trusts_email)
    return Claims(issuer, subject, str(claims.get("email") or "") if said in (True, "true") else "")


def _client(provider: OpenIdProvider) -> Any:
    """A new one each time, so that the provider's addresses and keys are never out of date."""
    options = {"scope": "openid email", "code_challenge_method": "S256"}
    client = OAuth().register(
        "provider",
        client_id=provider.client_id,
        client_secret=provider.client_secret or None,
        server_metadata_url=f"{provider.issuer.rstrip('/')}/.well-known/openid-configuration",
        client_kwargs=options | {"default_timeout": PATIENCE_SECONDS},
    )
    described = client.load_server_metadata()
    if described["issuer"].rstrip("/") != provider.issuer.rstrip("/"):
        raise ValueError(f"SCREENROOM_OIDC_ISSUER is not the provider's {described['issuer']}")
    offered = described.get("id_token_signing_alg_values_supported", ())
    usable = [name for name in offered if name.startswith(_PUBLIC_KEY_ALGORITHMS)]
    described["id_token_signing_alg_values_supported"] = usable or ["RS256"]
    methods = described.get("token_endpoint_auth_methods_supported") or ["client_secret_basic"]
    if provider.client_secret and "client_secret_basic" not in methods:
        client.client_kwargs["token_endpoint_auth_method"] = "client_secret_post"
    return client


@contextmanager
def _explained() -> Iterator[None]:
    """The cause goes to the log alone, since anyone can write one into the address."""
    try:
        yield
    except MismatchingStateError as error:
        message = _("This sign-in has expired, or began in another browser. Start again.")
        raise Refusal("sign_in_expired", message) from error
    except requests.RequestException as error:
        log.warning("The OpenID provider cannot be reached: %r", error)
        message = _("The sign-in service gave no usable answer. Try again in a moment.")
        raise Unavailable("provider_unreachable", message) from error
    except (AuthlibBaseError, JoseError, KeyError, ValueError) as error:
        if getattr(error, "error", None) == "access_denied":
            message = _("The sign-in was cancelled, or the sign-in service did not allow it.")
            raise Refusal("sign_in_denied", message) from error
        log.warning("Single sign-on failed: %r", error)
        message = _(
            "The sign-in service's answer was not accepted. Whoever runs this server finds the "
            "cause in its log."
        )
        raise Refusal("sign_in_failed", message) from error
