from tasks_api.actions.huawei_results import request_publishing
from tasks_api.models import Task
from tasks_api.vendors import Hooks
from tasks_api.vendors.huawei import publishing


class VendorHooks(Hooks):
    def announce(self, task: Task, event: str) -> None:
        request_publishing(task)

    def publish(self, task: Task) -> None:
        publishing.publish(task)

    def publish_failed(self, task: Task, code: str, message: str) -> None:
        publishing.report_failure(task, message)
