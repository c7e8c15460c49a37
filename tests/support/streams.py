"""Loopback stream servers and publishers, for tests and benchmarks."""

import contextlib
import io
import os
import re
import shutil
import socket
import socketserver
import subprocess
import threading
import time
from pathlib import Path

import av
import pytest

from tests.support.server import wait_for

RTMP_MODULE = Path("/usr/lib/nginx/modules/ngx_rtmp_module.so")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Nginx:
    """nginx with its RTMP module. Streams are `f"{url}/NAME"`."""

    def __init__(self, folder):
        self._program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
        if not (self._program and RTMP_MODULE.exists()):
            reason = "No nginx with RTMP was found: install nginx-light and libnginx-mod-rtmp."
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
        self._folder, self._port = Path(folder), free_port()
        self.url = f"rtmp://127.0.0.1:{self._port}/live"
        self._log = self._folder / "nginx.log"
        (self._folder / "nginx.conf").write_text(
            f"load_module {RTMP_MODULE}; daemon off; master_process off; pid nginx.pid;"
            f"error_log {self._log} info; events {{}}"
            f"rtmp {{ access_log off; server {{ listen 127.0.0.1:{self._port};"
            "application live { live on; } } }"
        )

    def __enter__(self):
        command = [self._program, "-p", self._folder, "-c", "nginx.conf", "-e", self._log]
        self._process = subprocess.Popen(command)
        wait_for(self._listens, what="nginx")
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def _listens(self):
        assert self._process.poll() is None, self._log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0

    def wait_for_player(self, name, count=1):
        wait_for(lambda: self._log.read_text().count(f"play: name='{name}'") >= count, what=name)


def paced(path, speed=1.0, loops=1, stop=None):
    """Yields a file's streams, and then its packets as their times come."""
    began, offset = None, 0.0
    for loop in range(loops):
        with av.open(path) as source:
            if not loop:
                yield list(source.streams)
                began = time.monotonic()
            for packet in (packet for packet in source.demux() if packet.size):
                shift = round(offset / packet.time_base)
                packet.pts, packet.dts = packet.pts + shift, packet.dts + shift
                due = began + float(packet.dts * packet.time_base) / speed
                time.sleep(max(0, due - time.monotonic()))
                if stop and stop.is_set():
                    return
                yield packet
            offset += source.duration / av.time_base


def publish(path, target, muxer="flv", **pace):
    """To an address, or to an object with `write`."""
    packets = paced(path, **pace)
    options = {"flush_packets": "1", "max_interleave_delta": "100000"}
    with av.open(target, "w", muxer, options) as output:
        streams = [output.add_stream_from_template(stream) for stream in next(packets)]
        for packet in packets:
            packet.stream = streams[packet.stream_index]
            output.mux(packet)


class Writer:
    def __init__(self, write):
        self.write = write


def http_flv(path, **pace):
    """A route of `LoopbackSite` that broadcasts a file to each client."""

    def route(handler):
        handler.send_response(200)
        handler.end_headers()
        with contextlib.suppress(OSError, av.FFmpegError):
            publish(path, Writer(handler.wfile.write), **pace)

    return route


def hls_files(path, folder, **options):
    """A file as HLS with one-second segments: the bytes of each part, by name."""
    folder.mkdir()
    options = {"hls_time": "1", "hls_list_size": "0"} | options
    with av.open(path) as source, av.open(folder / "all.m3u8", "w", "hls", options) as output:
        streams = [output.add_stream_from_template(stream) for stream in source.streams]
        for packet in (packet for packet in source.demux() if packet.size):
            packet.stream = streams[packet.stream_index]
            output.mux(packet)
    return {part.name: part.read_bytes() for part in folder.iterdir()}


class RtspServer(socketserver.ThreadingTCPServer):
    """Plays the H.264 of a file at /camera, over TCP. `redirects` maps other paths to addresses."""

    daemon_threads = True
    SDP = (
        "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=camera\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\n"
        "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\n"
        "a=control:track\r\n"
    )

    def __init__(self, path, host="127.0.0.1", speed=4):
        """`path` is an MPEG-TS file with no other track."""
        super().__init__((host, 0), _RtspSession)
        self.path, self.speed, self.redirects, self.requests = path, speed, {}, []
        self.url = f"rtsp://{host}:{self.server_address[1]}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _RtspSession(socketserver.StreamRequestHandler):
    def handle(self):
        with contextlib.suppress(OSError, av.FFmpegError):
            while request := b"".join(iter(self._line, b"")).decode():
                self.server.requests.append(request)
                self._answer(request)

    def _line(self):
        line = self.rfile.readline()
        return line if line.strip() else b""

    def _answer(self, request):
        method, url, _ = request.split(maxsplit=2)
        status, headers, body = "200 OK", ["Session: 1"], ""
        if location := self.server.redirects.get("/" + url.split("/")[3]):
            status, headers = "302 Found", [f"Location: {location}"]
        elif method == "DESCRIBE":
            body = self.server.SDP
        elif method == "SETUP":
            headers.append("Transport: RTP/AVP/TCP;unicast;interleaved=0-1")
        headers += [re.search(r"CSeq: \d+", request)[0], f"Content-Length: {len(body)}"]
        self.wfile.write("\r\n".join([f"RTSP/1.0 {status}", *headers, "", body]).encode())
        if method == "PLAY":
            self._play()

    def _play(self):
        def send(packet):
            is_control = 200 <= packet[1] <= 204
            self.wfile.write(b"$" + bytes([is_control]) + len(packet).to_bytes(2) + packet)

        packets = paced(self.server.path, self.server.speed)
        with av.open(Writer(send), "w", "rtp", {"packetsize": "1200"}) as output:
            stream = output.add_stream_from_template(next(packets)[0])
            for packet in packets:
                packet.stream = stream
                output.mux(packet)


def decoded(content):
    """The pictures of a clip, its length, and whether it has sound."""
    with av.open(io.BytesIO(content)) as clip:
        frames = [frame.to_image() for frame in clip.decode(video=0)] if clip.streams.video else []
        return frames, clip.duration / av.time_base, bool(clip.streams.audio)
