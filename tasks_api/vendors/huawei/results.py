"""A task's result file, whichever its service."""

import json
from dataclasses import dataclass, field
from typing import Any

from tasks_api.models import Task
from tasks_api.models.huawei import HuaweiTask
from tasks_api.vendors.huawei.moderation_result import category_of, moderation_result
from tasks_api.vendors.huawei.ocr_result import ocr_result
from tasks_api.vendors.huawei.services import OCR, ResultOptions


@dataclass(frozen=True)
class ResultFile:
    content: dict[str, Any]
    # The stored evidence to upload, by its path below the `obs` output's.
    pictures: dict[str, str] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return json.dumps(self.content, ensure_ascii=False)


def result_file(row: HuaweiTask) -> ResultFile:
    task, options, item = row.task, ResultOptions(**row.result_options), row.input["data"][0]
    remarks = {"unchecked": gaps} if (gaps := unchecked(task)) else {}
    if row.service == OCR:
        name = item.get("url") or task.input.get("user") or f"{item['bucket']}/{item['path']}"
        decided = {"decision": task.decision} if task.decision else {}
        return ResultFile({"name": name, **ocr_result(task, options), **remarks, **decided})
    result = moderation_result(task, options)
    path = item.get("url") or task.input.get("user") or item["path"]
    content = {"video_path": path, "result": result.content | remarks}
    return ResultFile(content, result.pictures)


def unchecked(task: Task) -> list[dict[str, Any]]:
    """The checks whose gaps keep the task from passing."""
    return [
        {
            "check": entry["check"],
            "categories": [category_of(label) for label in entry["labels"]],
            "reason": entry["reason"],
            "gaps": entry["gaps"],
        }
        for entry in task.coverage
        if entry["forces_review"]
    ]
