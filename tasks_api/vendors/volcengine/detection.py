"""The three actions, as orders on a room."""

import logging
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, model_validator

from detection.vocabulary import Medium
from tasks_api.actions import rooms
from tasks_api.actions.audit import Actor
from tasks_api.actions.endpoints import check_receiver
from tasks_api.errors import Refusal
from tasks_api.models import ApiKey
from tasks_api.models.rooms import Results, Stream
from tasks_api.rooms.addresses import check_name
from tasks_api.vendors.fields import Fields

ORIGIN = "volcengine"
SUCCESS = "success"
# Clients match this text.
REPEATED = "The task has been started. Please do not call the startup task interface repeatedly"
MEDIA_TYPES = {Medium.PICTURE: 1, Medium.SOUND: 2}
RUNNING, FINISHED = 1, 2

logger = logging.getLogger(__name__)


def _not_boolean(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError("Input should be a valid integer")
    return given


Integer = Annotated[int, BeforeValidator(_not_boolean)]


class RoomAction(Fields):
    methods: ClassVar[tuple[str, ...]] = ("POST",)

    app_id: str
    room_id: str
    user_id: str = ""

    @model_validator(mode="after")
    def _check_names(self) -> "RoomAction":
        for field, name in (("AppId", self.app_id), ("RoomId", self.room_id)):
            if not name:
                raise Refusal("MissingParameter", f"{field} is required.")
            check_name(name, field)
        if self.user_id:
            check_name(self.user_id, "UserId")
        return self

    def run(self, key: ApiKey) -> dict[str, Any]:
        raise NotImplementedError


class StartDetection(RoomAction):
    callback: str = ""
    media_type: Integer = Field(3, ge=1, le=3)
    interval: Integer = Field(2000, ge=100, le=600_000)
    duration: Integer = Field(20_000, ge=1000, le=600_000)
    idle_sec: Integer = Field(180, ge=1, le=10_800)
    callback_type: Integer = Field(0, ge=0, le=1)

    def run(self, key: ApiKey) -> dict[str, Any]:
        results = Results.ALL if self.callback_type else Results.FLAGGED
        callback = self.callback.strip()
        try:
            if callback:
                check_receiver(callback)
        except Refusal as refusal:
            # The cloud starts all the same, and delivers nothing.
            logger.warning("No result of room %r will be sent: %s", self.room_id, refusal.code)
            callback, results = "", Results.NONE
        asked = rooms.Asked(
            user=self.user_id,
            media=[medium for medium, bit in MEDIA_TYPES.items() if self.media_type & bit],
            interval=self.interval / 1000,
            slice_seconds=self.duration / 1000,
            idle_seconds=self.idle_sec,
            callback_url=callback,
            results=results,
            origin=ORIGIN,
        )
        where = (key.project, self.app_id, self.room_id)
        is_new = rooms.start_checking(*where, asked, actor=Actor.of_key(key))
        return {"Message": SUCCESS if is_new else REPEATED}


class StopDetection(RoomAction):
    def run(self, key: ApiKey) -> dict[str, Any]:
        where = (key.project, self.app_id, self.room_id, self.user_id)
        rooms.stop_checking(*where, actor=Actor.of_key(key))
        return {"Message": SUCCESS}


class ListDetectionTask(RoomAction):
    methods = ("GET", "POST")

    def run(self, key: ApiKey) -> dict[str, Any]:
        streams = Stream.objects.select_related("task", "picture_order", "sound_order").filter(
            room__project=key.project, room__app=self.app_id, room__name=self.room_id
        )
        if self.user_id:
            streams = streams.filter(user=self.user_id)
        latest = {stream.user: stream for stream in streams.order_by("id")}
        return {"Message": SUCCESS, "EventData": [self._entry(each) for each in latest.values()]}

    def _entry(self, stream: Stream) -> dict[str, Any]:
        return {
            "RoomId": self.room_id,
            "UserId": stream.user,
            "MediaType": sum(MEDIA_TYPES[medium] for medium in stream.orders),
            "Status": FINISHED if stream.closed_because else RUNNING,
            "CreateTime": int(stream.task.created_at.timestamp()),
        }


ACTIONS: dict[str, type[RoomAction]] = {
    action.__name__: action for action in (StartDetection, StopDetection, ListDetectionTask)
}
