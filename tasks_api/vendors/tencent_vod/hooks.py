import json
import time

from tasks_api.actions.tencent_events import config_of
from tasks_api.actions.tencent_outcomes import forget_cover, note_end
from tasks_api.models import Delivery, Task
from tasks_api.vendors import Hooks
from tasks_api.vendors.tencent_vod.signatures import event_signature

SIGNATURE_SECONDS = 600


class VendorHooks(Hooks):
    def announce(self, task: Task, event: str) -> None:
        # VOD has no event for a decision, and a second "complete" would be acted on twice.
        if event == "task.finished":
            note_end(task)

    def forget(self, task: Task) -> None:
        forget_cover(task)

    def sign(self, delivery: Delivery) -> tuple[dict[str, str], str]:
        sign_key = config_of(delivery.project_id).sign_key
        if not sign_key:
            return {}, delivery.body
        expiry = int(time.time()) + SIGNATURE_SECONDS
        signature = {"Sign": event_signature(sign_key, expiry), "T": expiry}
        return {}, json.dumps(json.loads(delivery.body) | signature)
