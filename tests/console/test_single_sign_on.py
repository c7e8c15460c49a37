"""Against a real OpenID provider on loopback."""

import socket
from dataclasses import replace

import httpx
import pytest
from django.test import Client

from console import environment
from console.environment import OpenIdProvider, SetupError
from tasks_api.models import User
from tests.support.identity import identity_provider


@pytest.fixture(scope="module")
def issuer():
    with identity_provider() as url:
        yield url


@pytest.fixture
def come_back(issuer, settings, db):
    """Sends a browser to the provider, where someone signs in. Gives the address to return to."""
    settings.OPENID_PROVIDER = OpenIdProvider(issuer, "screenroom", "secret", "Acme ID")

    def visit(client, subject, start="/login/oidc/", tamper=lambda url: url, **claims):
        claims = {"email": f"{subject}@example.com", "email_verified": True} | claims
        with httpx.Client(trust_env=False) as browser:
            browser.put(f"{issuer}/users/{subject}", json=claims).raise_for_status()
            answer = browser.post(tamper(client.get(start).url), data={"sub": subject})
        return answer.headers["Location"]

    return visit


@pytest.fixture
def invite(come_back, sign_in):
    owner = sign_in("owner", role="admin")
    return lambda email: owner.post("/members/invitations/", {"email": email, "role": "read_only"})


def test_an_invited_address_gets_its_role_and_keeps_its_account(client, come_back, invite, project):
    invite("Ada@Example.com")
    assert "Continue with Acme ID" in client.get("/login/").text
    assert "code_challenge_method=S256" in client.get("/login/oidc/").url

    assert client.get(come_back(client, "ada", "/login/oidc/?next=/terms/")).url == "/terms/"

    member = client.get("/terms/").context["visit"].member
    assert (member.user.username, member.role) == ("ada@example.com", "read_only")
    assert not member.user.has_usable_password()
    assert not project.invitations.exists()

    later = Client()
    start = "/login/oidc/?next=//example.com/"
    assert later.get(come_back(later, "ada", start, email="new@example.com")).url == "/login/"
    assert later.get("/terms/").context["visit"].user == member.user


@pytest.mark.parametrize(
    ("claims", "cause"),
    [
        ({"email": "eve@example.com"}, "has no account here"),
        ({"email": "ada@example.com", "email_verified": False}, "no verified e-mail"),
        ({"email": "owner@example.com"}, "has no account here"),
    ],
)
def test_no_one_else_gets_in(client, come_back, invite, claims, cause):
    invite("ada@example.com")
    User.objects.update(email="owner@example.com")
    assert cause in client.get(come_back(client, "owner", **claims)).text
    assert (client.get("/").status_code, User.objects.count()) == (302, 1)


def test_an_answer_counts_once_and_only_for_the_sign_in_that_asked(client, come_back, invite):
    invite("ada@example.com")
    other_nonce = come_back(client, "ada", tamper=lambda url: url.replace("nonce=", "nonce=x"))
    assert "was not accepted" in client.get(other_nonce).text
    address = come_back(client, "ada")
    assert "began in another browser" in Client().get(address).text
    assert client.get(address).status_code == 302
    assert "has expired" in client.get(address).text
    assert "was cancelled" in client.get("/login/oidc/callback/?error=access_denied").text


def test_a_member_connects_an_account_by_its_password(client, come_back, first):
    assert "has no account here" in first.get(come_back(first, "ada")).text
    assert first.post("/password/", {"connect": "", "current": "guess"}).status_code == 400
    first.post("/password/", {"connect": "", "current": "correct-horse"})

    assert "has no password here" in first.get(come_back(first, "ada"), follow=True).text

    client.get(come_back(client, "ada"))
    assert client.get("/terms/").context["visit"].user.username == "first-moderator"
    User.objects.update(is_active=False)
    assert "is disabled" in client.get(come_back(client, "ada")).text


def test_a_provider_that_is_down_or_switched_off_leaves_passwords(client, come_back, settings):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        down = f"http://127.0.0.1:{unheard.getsockname()[1]}"
        settings.OPENID_PROVIDER = replace(settings.OPENID_PROVIDER, issuer=down)
        assert client.get("/login/oidc/").status_code == 503
        assert 'name="password"' in client.get("/login/").text
    settings.OPENID_PROVIDER = None
    assert client.get("/login/oidc/").status_code == 404
    assert "Continue with" not in client.get("/login/").text


def test_half_a_configuration_or_a_plain_address_stops_the_start(monkeypatch):
    monkeypatch.setenv("SCREENROOM_OIDC_ISSUER", "http://id.example.com")
    with pytest.raises(SetupError, match="needs both"):
        environment.openid_provider()
    monkeypatch.setenv("SCREENROOM_OIDC_CLIENT_ID", "screenroom")
    with pytest.raises(SetupError, match="https"):
        environment.openid_provider()
