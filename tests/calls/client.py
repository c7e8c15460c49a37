"""A client of the call API, and pieces to send with it. The benchmarks use it too."""

import base64
import io
import json
from pathlib import Path

import av
import httpx
import numpy as np
from PIL import Image
from websockets import ConnectionClosed
from websockets.sync.client import connect

FIXTURES = Path(__file__).parents[1] / "fixtures"
PASSWORD = "correct-horse"
VOICE, FACE, TALK = "语音", "视频", "文本"
# Only there to end a hung test.
PATIENCE = 120


def read_sound(path, rate=16_000):
    resampler = av.AudioResampler("s16", "mono", rate)
    with av.open(path) as file:
        frames = [out for frame in file.decode(audio=0) for out in resampler.resample(frame)]
    return np.concatenate([frame.to_ndarray()[0] for frame in frames + resampler.resample(None)])


def encode(samples, muxer="wav", codec="pcm_s16le", rate=16_000, layout="mono", **options):
    """16 kHz samples as a file at `rate`."""
    buffer = io.BytesIO()
    with av.open(buffer, "w", format=muxer, options=options) as file:
        stream = file.add_stream(codec, rate=rate, layout=layout)
        frame = av.AudioFrame.from_ndarray(samples[None], "s16", "mono")
        frame.sample_rate, frame.pts = 16_000, 0
        file.mux(stream.encode(frame) + stream.encode(None))
    return buffer.getvalue()


def picture(kind="JPEG", colour="teal", size=(640, 480)):
    buffer = io.BytesIO()
    Image.new("RGB", size, colour).save(buffer, kind)
    return buffer.getvalue()


def media_message(kind, media, prefix="", **fields):
    return json.dumps({"type": kind, "data": prefix + base64.b64encode(media).decode(), **fields})


class Caller(httpx.Client):
    """One user, logged in."""

    def __init__(self, url, phone, password=PASSWORD):
        super().__init__(base_url=f"{url}/api", timeout=PATIENCE, trust_env=False)
        answer = self.post("/users/login", json={"phone": phone, "password": password})
        self.url, self.login = url, answer.raise_for_status().json()
        self.token, self.user_id = self.login["access_token"], self.login["user"]["user_id"]
        self.headers["Authorization"] = f"Bearer {self.token}"

    def __enter__(self):
        return self

    def start(self, **query):
        return self.post("/call-records/start", params=query).raise_for_status().json()["call_id"]

    def record(self, call_id):
        return self.get(f"/call-records/record/{call_id}").raise_for_status().json()["data"]

    def address(self, call_id, user_id=None, token=None, url=None):
        origin = (url or self.url).replace("http", "ws", 1)
        token = self.token if token is None else token
        return f"{origin}/api/detection/ws/{user_id or self.user_id}/{call_id}?token={token}"

    def call(self, call_id=None, **address):
        call_id = call_id or self.start()
        return Socket(self.address(call_id, **address), call_id)


class Socket:
    """Keeps all that it has heard, so that a test may ask for messages in any order."""

    def __init__(self, address, call_id):
        self.id = call_id
        self.socket = connect(
            address, proxy=None, max_queue=None, open_timeout=PATIENCE
        ).__enter__()
        self.heard = []
        self._unclaimed = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, kind, media, **fields):
        self.socket.send(media_message(kind, media, **fields))

    def say(self, text):
        self.socket.send(json.dumps({"type": "text", "data": text}))

    def next(self, kind, **fields):
        wanted = {"type": kind, **fields}
        while not (found := [m for m in self._unclaimed if wanted.items() <= m.items()]):
            self.heard.append(json.loads(self.socket.recv(PATIENCE)))
            self._unclaimed.append(self.heard[-1])
        self._unclaimed.remove(found[0])
        return found[0]

    def result(self, detection_type):
        return self.next("detection_result", detection_type=detection_type)

    def beat(self):
        self.socket.send('{"type": "heartbeat"}')
        return self.next("heartbeat_ack")

    def close_code(self):
        """Waits for the server to close the socket."""
        try:
            self.next("never")
        except ConnectionClosed as closed:
            return closed.rcvd and closed.rcvd.code

    def levels(self):
        return [message["target_level"] for message in self.heard if message["type"] == "control"]
