"""The cloud APIs that Screenroom speaks. Each folder translates to and from the one core.

A vendor's tasks have its folder's name as their `origin`. The folder's `api` module has
`recognises(request)` and `handle(request)`, and its `hooks` module has `VendorHooks(Hooks)`.
"""

from importlib import import_module
from typing import Any

from tasks_api.models import Delivery, Segment, Task
from tasks_api.models.rooms import Order

# In the order in which they get to recognise a request.
VENDORS = ("tencent_vod", "tencent_ci", "huawei", "volcengine")


class Hooks:
    """Where the core calls a vendor's folder."""

    def announce(self, task: Task, event: str) -> None:
        """Runs inside the transaction that ends, decides or undoes a task: write only rows."""

    def announce_finding(self, task: Task, segment: Segment) -> None:
        """Runs inside the transaction of `live.finding`: write only rows."""

    def report(self, task: Task, order: Order, event: str, result: dict[str, Any]) -> None:
        """Write the delivery of a stream's result, which is given as `live.result` has it."""

    def publish(self, task: Task) -> None:
        """The work of a publish job, which `announce` may enqueue. It can run more than once."""

    def publish_failed(self, task: Task, code: str, message: str) -> None:
        """The publish job was given up."""

    def forget(self, task: Task) -> None:
        """The task is about to go. Remove the copies of its result that would outlive it."""

    def sign(self, delivery: Delivery) -> tuple[dict[str, str], str]:
        """The further headers, and the body, of one attempt at a delivery."""
        return {}, delivery.body


def hooks_for(origin: str) -> Hooks:
    if origin not in VENDORS:
        return Hooks()
    return import_module(f"tasks_api.vendors.{origin}.hooks").VendorHooks()
