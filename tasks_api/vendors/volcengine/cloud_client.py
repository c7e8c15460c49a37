"""Asks Volcengine to check a room that it hosts, through its SDK. It takes no files."""

import json
from typing import Any

from volcengine.ApiInfo import ApiInfo
from volcengine.base.Service import Service
from volcengine.Credentials import Credentials
from volcengine.ServiceInfo import ServiceInfo

from tasks_api.clouds import transport
from tasks_api.clouds.client import CloudClient, callback_url
from tasks_api.clouds.errors import CloudError, Unreadable
from tasks_api.clouds.reading import PascalAnswer, parse_object

VERSION = "2023-11-01"
DEFAULT_REGION = "cn-north-1"
METHODS = {"StartDetection": "POST", "StopDetection": "POST", "ListDetectionTask": "GET"}


class Failure(PascalAnswer):
    code: str
    message: str = ""


class Metadata(PascalAnswer):
    error: Failure | None = None


class Response(PascalAnswer):
    response_metadata: Metadata


class _Service(Service):
    def init(self) -> None:
        """The SDK would replace the given keys with any in the environment or the home folder."""


class Client(CloudClient):
    def check(self) -> None:
        self._call("ListDetectionTask", {"RoomId": "screenroom-test"})

    def set_room_watched(self, room: str, user: str, *, watched: bool) -> None:
        fields = {"RoomId": room} | ({"UserId": user} if user else {})
        if watched:
            self._call("StartDetection", fields | {"Callback": callback_url(self.provider)})
        else:
            self._call("StopDetection", fields)

    def _call(self, action: str, fields: dict[str, Any]) -> None:
        provider, origin, method = self.provider, self.origin(), METHODS[action]
        region = provider.region or DEFAULT_REGION
        keys = Credentials(provider.access_key, provider.secret_key, "rtc", region)
        host, headers = origin.netloc.decode(), {"Accept": "application/json"}
        # The SDK has no methods for these actions; its own example registers them like this.
        sdk = _Service(
            ServiceInfo(host, headers, keys, None, None, origin.scheme),
            {action: ApiInfo(method, "/", {"Action": action, "Version": VERSION}, {}, {})},
        )
        fields = fields | {"AppId": provider.app_id or "screenroom"}
        answers: list[Any] = []
        with transport.unwrapped(), transport.confine(sdk.session, origin) as session:
            # The SDK raises a bare Exception for any status but 200, and ignores an error in a 200.
            session.hooks["response"].append(lambda answer, **_: answers.append(answer))
            try:
                if method == "GET":
                    sdk.get(action, fields)
                else:
                    sdk.json(action, {}, json.dumps(fields))
            except Exception:
                if not answers:
                    raise
        try:
            failure = Response.read(parse_object(answers[0].content)).response_metadata.error
        except Unreadable as error:
            raise CloudError(f"{origin.host} does not answer as Volcengine does.") from error
        if failure:
            raise CloudError(f"{failure.code}: {failure.message}", failure.code)
