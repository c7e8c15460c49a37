"""Clients of the room routes and of Volcengine's actions. The benchmark uses them too."""

import json
import uuid
from urllib.parse import urlsplit

from volcengine.ApiInfo import ApiInfo
from volcengine.base.Service import Service
from volcengine.Credentials import Credentials
from volcengine.ServiceInfo import ServiceInfo

from tests.support.server import wait_for

APP = "app"
METHODS = {"StartDetection": "POST", "StopDetection": "POST", "ListDetectionTask": "GET"}


class Rtc(Service):
    """The official SDK. It has no detection methods, so the actions are registered by hand."""

    def __init__(self, url, key, version="2023-11-01", region="cn-north-1"):
        origin = urlsplit(url)
        credentials = Credentials(key["access_key"], key["secret_key"], "rtc", region)
        super().__init__(
            ServiceInfo(origin.netloc, {}, credentials, 60, 60, origin.scheme),
            {
                name: ApiInfo(method, "/", {"Action": name, "Version": version}, {}, {})
                for name, method in METHODS.items()
            },
        )
        self.session.trust_env = False

    def init(self):
        """The base class would replace the keys with those of the environment."""

    def call(self, action, **fields):
        """The whole answer, also when the SDK raises it as an error."""
        fields = {"AppId": APP} | fields
        try:
            if METHODS[action] == "GET":
                return json.loads(self.get(action, fields))
            return json.loads(self.json(action, {}, json.dumps(fields)))
        except Exception as error:
            return json.loads(error.args[0])


class Room:
    def __init__(self, api, app=APP):
        self.api, self.name = api, f"room-{uuid.uuid4().hex[:8]}"
        self.path = f"/rooms/{app}/{self.name}"

    def post(self, route, **body):
        answer = self.api.post(f"{self.path}/{route}", json=body)
        assert answer.is_success, answer.text
        return answer.json()

    def add(self, user, url=None):
        return self.post("streams", user=user, url=url)

    def start(self, **settings):
        return self.post("start", **{"labels": ["ad"], "language": "en"} | settings)

    def stream(self, user):
        streams = self.api.get(self.path).raise_for_status().json()["streams"]
        return next((stream for stream in streams if stream["user"] == user), {})

    def task(self, user):
        task_id = wait_for(lambda: self.stream(user).get("task"), what=f"the task of {user}")
        return self.api.task({"id": task_id})

    def wait(self, user, condition):
        """The user's task, once the condition holds of it."""
        return wait_for(lambda: condition(task := self.task(user)) and task, pause=0.1)

    def finish(self, user, at):
        """Stop the room once the user's stream has reached this second."""
        self.wait(user, lambda task: (task["duration"] or 0) >= at)
        self.post("stop")
        return self.api.wait(self.task(user))


def bodies(site, path="/hook"):
    return [json.loads(message.body) for message in site.received if message.path == path]


def events(site, kind, path="/hook"):
    return [body["data"] for body in bodies(site, path) if body["type"] == kind]


def gaps(task, check="media"):
    return next((entry["gaps"] for entry in task["coverage"] if entry["check"] == check), [])
