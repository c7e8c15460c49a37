from tasks_api.actions.huawei_results import remove_hosted_result, request_publishing
from tasks_api.models import Segment, Task
from tasks_api.vendors import Hooks
from tasks_api.vendors.huawei import publishing


class VendorHooks(Hooks):
    def announce(self, task: Task, event: str) -> None:
        if task.has_ended:
            request_publishing(task)
        else:
            publishing.publish_news(task, event)

    def announce_finding(self, task: Task, segment: Segment) -> None:
        publishing.publish_news(task, "live.finding", segment)

    def forget(self, task: Task) -> None:
        remove_hosted_result(task)

    def publish(self, task: Task) -> None:
        publishing.publish(task)

    def publish_failed(self, task: Task, code: str, message: str) -> None:
        publishing.report_failure(task, message)
