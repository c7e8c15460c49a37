"""The actions that configure, pull and confirm events."""

import time
from typing import Annotated

from pydantic import Field

from tasks_api.actions import tencent_events as events
from tasks_api.actions.audit import Actor
from tasks_api.database import spare_connection
from tasks_api.errors import Refusal
from tasks_api.models import ApiKey
from tasks_api.vendors.fields import Url, one_of
from tasks_api.vendors.tencent_vod.action import Action, Json, Reserved

PULL_WAIT_SECONDS = 5.0
PULL_PAUSE_SECONDS = 0.2
Switch = Annotated[str, one_of("ON", "OFF")]


class ModifyEventConfig(Action):
    mode: Annotated[str, one_of(events.PUSH, events.PULL)] | None = None
    notification_url: Url | None = None
    sign_key: Annotated[str, Field(pattern=r"^[A-Za-z0-9]{0,32}$")] | None = None
    upload_media_complete_event_switch: Switch | None = None
    delete_media_complete_event_switch: Switch | None = None
    # Screenroom makes no clips, so it has no such event to switch on.
    persistence_complete_event_switch: Annotated[str, one_of("OFF")] = "OFF"

    def run(self, key: ApiKey) -> Json:
        uploads = self.upload_media_complete_event_switch
        deletions = self.delete_media_complete_event_switch
        given = {
            "mode": self.mode,
            "url": self.notification_url,
            "sign_key": self.sign_key,
            "tells_of_uploads": uploads and uploads == "ON",
            "tells_of_deletions": deletions and deletions == "ON",
        }
        changes = {name: value for name, value in given.items() if value is not None}
        events.configure_events(key.project, changes, actor=Actor.of_key(key))
        return {}


class DescribeEventConfig(Action):
    def run(self, key: ApiKey) -> Json:
        config = events.config_of(key.project_id)
        return {
            "Mode": config.mode,
            "NotificationUrl": config.url,
            "UploadMediaCompleteEventSwitch": "ON" if config.tells_of_uploads else "OFF",
            "DeleteMediaCompleteEventSwitch": "ON" if config.tells_of_deletions else "OFF",
            "PersistenceCompleteEventSwitch": "OFF",
        }


class PullEvents(Action):
    ext_info: Reserved = ""

    def run(self, key: ApiKey) -> Json:
        deadline = time.monotonic() + PULL_WAIT_SECONDS
        pulled = events.pull_events(key.project)
        if not pulled and events.config_of(key.project_id).mode != events.PULL:
            message = "Events are pushed, so none will come. Set Mode to PULL in ModifyEventConfig."
            raise Refusal("FailedOperation", message)
        while not pulled and time.monotonic() < deadline:
            spare_connection()
            time.sleep(PULL_PAUSE_SECONDS)
            pulled = events.pull_events(key.project)
        return {"EventSet": [event.body | {"EventHandle": event.handle} for event in pulled]}


class ConfirmEvents(Action):
    event_handles: Annotated[list[str], Field(min_length=1, max_length=events.MOST_A_PULL)]
    ext_info: Reserved = ""

    def run(self, key: ApiKey) -> Json:
        events.confirm_events(key.project, self.event_handles)
        return {}


ACTIONS = (ModifyEventConfig, DescribeEventConfig, PullEvents, ConfirmEvents)
