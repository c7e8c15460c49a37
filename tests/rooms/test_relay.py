"""The relay between FFmpeg and an RTMP or RTSP server."""

import contextlib
import io
import socket
import ssl
import threading
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address, ip_network

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed25519

from tasks_api.outbound import OutboundError
from tasks_api.rooms import pulling, relay, rtsp
from tasks_api.rooms.addresses import Whereabouts


@pytest.fixture
def listener(settings):
    settings.ALLOW_NETWORKS = [ip_network("127.0.0.1/32")]
    with socket.create_server(("127.0.0.1", 0)) as listening:
        yield listening


def write_certificate(path):
    key, now = ed25519.Ed25519PrivateKey.generate(), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=test")
    day, host = timedelta(days=1), x509.IPAddress(ip_address("127.0.0.1"))
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    signed = builder.add_extension(x509.SubjectAlternativeName([host]), False).sign(key, None)
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    path.write_bytes(secret + signed.public_bytes(pem))
    return path


def test_tls_is_spoken_only_with_a_server_that_is_trusted(listener, tmp_path, monkeypatch):
    certificate = write_certificate(tmp_path / "server.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)

    def echo():
        for _ in range(2):
            with (
                contextlib.suppress(OSError),
                context.wrap_socket(listener.accept()[0], True) as tls,
            ):
                tls.sendall(tls.recv(4) * 50_000)

    threading.Thread(target=echo, daemon=True).start()
    url = httpx.URL(f"rtmps://127.0.0.1:{listener.getsockname()[1]}/live/a")
    with pytest.raises(OutboundError, match="CERTIFICATE_VERIFY_FAILED"):
        relay.Relay(url).__enter__()
    trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusting.load_verify_locations(certificate)
    monkeypatch.setattr(relay, "_TLS", trusting)
    with relay.Relay(url) as line, socket.create_connection(("127.0.0.1", line.port), 60) as near:
        near.sendall(b"ping")
        assert near.makefile("rb").read() == b"ping" * 50_000


@pytest.mark.parametrize("scheme", ["rtmp", "rtsp"])
def test_a_silent_server_is_given_up_and_no_password_is_told(listener, monkeypatch, scheme):
    monkeypatch.setattr(pulling, "STALL_SECONDS", 0.2)
    url = f"{scheme}://me:hunter2@127.0.0.1:{listener.getsockname()[1]}/live/a?key=hunter2"
    with pytest.raises(OutboundError) as raised:
        list(pulling.Puller(Whereabouts(url)).arrivals())
    assert (raised.value.temporary, "hunter2" in raised.value.message) == (True, False)


@pytest.mark.parametrize(
    "answer",
    [
        b"RTSP/1.0 301 Moved\r\nlocation: rtsp://127.0.0.2/\r\n\r\n",
        # FFmpeg would take each of these for a redirect too.
        b"RTSP/1.0  302 Found\r\nLocation: rtsp://127.0.0.2/\r\n\r\n",
        b"RTSP/1.0 0302 Found\r\nLocation: rtsp://127.0.0.2/\r\n\r\n",
        b"RTSP/1.0 3\r02 Found\r\nLoc\ration: rtsp://127.0.0.2/\r\n\r\n",
    ],
)
def test_no_spelling_of_a_redirect_reaches_ffmpeg(answer):
    with pytest.raises(OutboundError):
        next(rtsp.without_redirects(io.BufferedReader(io.BytesIO(answer))))
