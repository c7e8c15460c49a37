"""Downloads a task's URL."""

from collections.abc import Iterator

import httpx

from tasks_api import outbound
from tasks_api.actions import media, results
from tasks_api.actions.jobs import JobWithdrawn
from tasks_api.jobs.lease import LeaseKeeper
from tasks_api.models import Job

DEADLINE_SECONDS = 2 * 3600
TEMPORARY_STATUSES = {408, 429, 500, 502, 503, 504}


def download(job: Job, keeper: LeaseKeeper) -> None:
    blob = media.store_blob(job.task.project, _body(job.task.source_url, keeper))
    try:
        results.save_download(job, blob)
    finally:
        media.discard_blob_if_unused(blob.id)


def _body(url: str, keeper: LeaseKeeper) -> Iterator[bytes]:
    with outbound.request(
        "GET", url, deadline_seconds=DEADLINE_SECONDS, follow_redirects=True
    ) as response:
        _check_answer(response)
        for chunk in response.iter_bytes():
            if keeper.should_stop():
                raise JobWithdrawn
            yield chunk


def _check_answer(response: httpx.Response) -> None:
    if response.status_code != 200:
        status = f"{response.status_code} {httpx.codes.get_reason_phrase(response.status_code)}"
        raise outbound.OutboundError(
            "download_failed",
            f"The file could not be downloaded: {response.url.host} answered {status.strip()}.",
            temporary=response.status_code in TEMPORARY_STATUSES,
        )
    length = response.headers.get("Content-Length", "")
    if length.isdecimal():
        media.check_size(int(length))
