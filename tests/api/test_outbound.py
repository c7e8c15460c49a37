"""The address check is tried with no connection made, and the rest on the test's own servers."""

import socket
import threading
from ipaddress import ip_address, ip_network

import pytest

from tasks_api import outbound
from tests.support.http import LoopbackSite


@pytest.fixture
def allowed(settings):
    settings.ALLOW_NETWORKS = [ip_network("127.0.0.1/32")]


def fetch(url, deadline_seconds=60):
    with outbound.request(
        "GET", url, deadline_seconds=deadline_seconds, follow_redirects=True
    ) as response:
        return response.read()


def refusal_of(url, **options):
    with pytest.raises(outbound.OutboundError) as caught:
        fetch(url, **options)
    return caught.value.code


@pytest.mark.parametrize(
    "address",
    [
        *("127.0.0.1", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.1.1"),
        *("100.64.0.1", "224.0.0.1", "240.0.0.1", "::1", "::", "fe80::1", "fd00::1", "fec0::1"),
        *("::ffff:10.0.0.1", "::10.0.0.1", "64:ff9b::a00:1", "2002:a00:1::", "ff02::1"),
    ],
)
def test_the_check_refuses_every_address_that_is_not_public(address):
    assert not outbound.is_allowed(ip_address(address))


def test_the_check_passes_public_addresses_and_the_operators_ranges(settings):
    settings.ALLOW_NETWORKS = [ip_network("10.0.0.0/8")]
    for address in ("93.184.215.14", "2606:2800::1", "64:ff9b::5db8:d70e", "10.1.2.3"):
        assert outbound.is_allowed(ip_address(address))


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "127.1", "2130706433", "0x7f000001"])
def test_loopback_is_refused_however_it_is_spelt(site, host):
    assert refusal_of(f"http://{host}:{site.port}/") == "address_not_allowed"
    assert site.received == []


def test_redirects_are_followed(allowed, site):
    site.routes = {"/old": (302, {"Location": "/new"}, b""), "/new": (200, {}, b"film")}
    assert fetch(f"{site.url}/old") == b"film"


def test_a_redirect_out_of_the_allowed_range_is_refused(allowed, site):
    with LoopbackSite("127.0.0.2") as inner:
        site.routes["/"] = (302, {"Location": inner.url}, b"")
        assert refusal_of(site.url) == "address_not_allowed"
    assert inner.received == []


@pytest.mark.parametrize(
    ("location", "code"), [("/", "too_many_redirects"), ("file:///clip.mp4", "invalid_url")]
)
def test_a_redirect_that_leads_nowhere_is_refused(allowed, site, location, code):
    site.routes["/"] = (302, {"Location": location}, b"")
    assert refusal_of(site.url) == code


def test_a_name_is_resolved_once_so_a_second_answer_cannot_move_it(allowed, site, monkeypatch):
    site.routes["/"] = (200, {}, b"film")
    answers, resolve = iter(["127.0.0.1", "127.0.0.2"]), socket.getaddrinfo

    def changing(host, *args, **kwargs):
        return resolve(next(answers) if host == "media.test" else host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", changing)
    assert fetch(f"http://media.test:{site.port}/") == b"film"
    assert site.received[0].headers["Host"] == f"media.test:{site.port}"


def test_a_proxy_in_the_environment_is_not_used(allowed, site, monkeypatch):
    site.routes["/"] = (200, {}, b"direct")
    with LoopbackSite() as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        assert fetch(site.url) == b"direct"


def test_a_body_that_never_ends_is_an_error_and_not_a_short_file(allowed, site):
    over = threading.Event()

    def stall(handler):
        handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\nthe first bytes")
        over.wait(30)

    site.routes["/"] = stall
    assert refusal_of(site.url, deadline_seconds=0.3) == "timeout"
    over.set()
