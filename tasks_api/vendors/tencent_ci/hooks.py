"""Freezes a job's object and sends its callback, Simple or Detail."""

import json
from urllib.parse import quote

from tasks_api.actions.deliveries import enqueue_delivery
from tasks_api.actions.tencent_auditing import ORIGIN, settle_freeze
from tasks_api.links import absolute_url
from tasks_api.models import Delivery, Task
from tasks_api.models.tencent import CiJob, CosDetails
from tasks_api.vendors import Hooks
from tasks_api.vendors.tencent_ci.answers import job_detail
from tasks_api.vendors.tencent_ci.moments import Json
from tasks_api.vendors.tencent_ci.objects import OWN_HEADERS

EVENT = "ReviewVideo"
SIMPLE_KEYS = {
    "PornInfo": "porn_info",
    "TerrorismInfo": "terrorist_info",
    "PoliticsInfo": "politics_info",
    "AdsInfo": "ads_info",
    "IllegalInfo": "illegal_info",
    "AbuseInfo": "abuse_info",
}
# Clients tell only zero from any other number.
FAILED = 1


class VendorHooks(Hooks):
    def announce(self, task: Task, event: str) -> None:
        job = CiJob.objects.filter(task=task).first()
        if job is None:
            return
        job.task = task
        settle_freeze(job)
        # CI has no callback for a decision, and a second result would be acted on twice.
        if event == "task.finished" and job.callback_url:
            body = _detail(job) if job.callback_version == "Detail" else _simple(job)
            enqueue_delivery(
                task.project_id,
                EVENT,
                job.callback_url,
                json.dumps(body),
                task=task,
                dialect=ORIGIN,
                headers={"X-Ci-Content-Version": job.callback_version},
            )

    def sign(self, delivery: Delivery) -> tuple[dict[str, str], str]:
        """CI signs nothing. This puts back the whole URL, which is stored only encrypted."""
        url = delivery.task.source_url if delivery.task else ""
        if not url:
            return {}, delivery.body
        body = json.loads(delivery.body)
        if "JobsDetail" in body:
            body["JobsDetail"]["Url"] = url
        else:
            body["data"]["url"] = url
        return {}, json.dumps(body)


def _detail(job: CiJob) -> Json:
    detail = job_detail(job, hits_only=job.calls_back_hits_only)
    detail |= {"BucketId": job.bucket, "Region": job.region}
    if headers := _own_headers(job):
        detail["CosHeaders"] = headers
    return {"EventName": EVENT, "JobsDetail": detail}


def _simple(job: CiJob) -> Json:
    detail = job_detail(job, hits_only=True)
    data = {
        "event": EVENT,
        "trace_id": detail["JobId"],
        "url": detail.get("Url") or absolute_url(quote(f"/{detail['Object']}")),
        "forbidden_status": detail.get("ForbidState", 0),
    }
    # A failed job has no `result`, since 0 would read as normal.
    optional = {"result": detail.get("Result"), "data_id": detail.get("DataId")}
    optional["cos_headers"] = _own_headers(job) or None
    data |= {name: value for name, value in optional.items() if value is not None}
    for name, key in SIMPLE_KEYS.items():
        if info := detail.get(name):
            data[key] = {"hit_flag": info["HitFlag"], "label": "", "count": info["Count"]}
    code = FAILED if detail["State"] == "Failed" else 0
    return {"code": code, "message": detail.get("Message", "success"), "data": data}


def _own_headers(job: CiJob) -> dict[str, str]:
    details = CosDetails.objects.filter(pk=job.task.blob_id).first()
    return {
        # Kept as they came over the wire, a letter a byte.
        name: value.encode("latin-1").decode(errors="replace")
        for name, value in (details.headers if details else {}).items()
        if name.startswith(OWN_HEADERS)
    }
