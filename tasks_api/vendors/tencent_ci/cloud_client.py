"""Asks Tencent CI, through the COS SDK."""

import math
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from django.conf import settings
from django.utils import timezone
from qcloud_cos import CosS3Client

from detection.vocabulary import Form
from tasks_api.clouds.client import CloudClient, Order, callback_url
from tasks_api.clouds.errors import CloudError
from tasks_api.clouds.reading import JobId, PascalAnswer
from tasks_api.clouds.verdicts import Verdict
from tasks_api.vendors.tencent.cloud_storage import ANY_BUCKET, CosRefusal, cos_client
from tasks_api.vendors.tencent_ci.cloud_results import DIALECT, Detail

MOST_SNAPSHOTS = 10_000
SHORTEST_INTERVAL, LONGEST_INTERVAL = 0.04, 60
NO_JOB = "v" + "0" * 32
# How long, beyond the media's own length, a callback may show that a lost submission arrived.
DOUBT_SECONDS = 30


class Receipt(PascalAnswer):
    job_id: JobId


class Submitted(PascalAnswer):
    jobs_detail: Receipt


class Client(CloudClient):
    def check(self) -> None:
        """CI has no listing, but tells a good key from a bad one when asked for no job."""
        try:
            answer = self._query(NO_JOB)
        except CosRefusal as refusal:
            if refusal.status in (401, 403) or refusal.code == "NoSuchBucket":
                raise
        else:
            if not {"NonExistJobIds", "JobsDetail", "RequestId"} & set(answer):
                raise CloudError("The endpoint does not answer as CI does.")

    def submit(self, order: Order) -> str | None:
        if order.job.in_doubt:
            self._await_callback(order)
            return None
        source = {"Key": None, "Url": order.link()}
        if self.provider.upload_endpoint:
            source = {"Key": self._upload(order), "Url": None}
        order.remember(submitted_at=timezone.now().timestamp())
        with order.submitting(), self._sdk() as cos:
            answer = cos.ci_auditing_submit_common(
                ANY_BUCKET,
                DetectType=None,
                Type="video",
                BizType=self.provider.template,
                Conf=self._settings(order),
                DataId=order.reference,
                **source,
            )
            return Submitted.read(answer).jobs_detail.job_id

    def result(self, remote_id: str) -> Verdict | None:
        # The id comes from a callback, and the SDK puts it into the path as it is.
        answer = self._query(remote_id) if re.fullmatch(r"[\w-]+", remote_id) else {}
        if not answer.get("JobsDetail"):
            raise CloudError(f"It has no job {remote_id}.")
        return Detail.read(answer).jobs_detail.verdict()

    def locate(self, media_id: str) -> str:
        if not self.provider.upload_endpoint:
            return ""
        with self._objects() as cos:
            return cos.get_presigned_download_url(ANY_BUCKET, media_id, Expired=3600)

    def clean_up(self, order: Order) -> None:
        if (key := order.job.notes.get("object")) and self.provider.upload_endpoint:
            with self._objects() as cos:
                cos.delete_object(ANY_BUCKET, key)

    def _await_callback(self, order: Order) -> None:
        """CI can neither refuse a repeat nor find a job by its `DataId`, so none is sent."""
        waited = timezone.now().timestamp() - order.job.notes["submitted_at"]
        if waited > DOUBT_SECONDS + order.job.seconds:
            raise CloudError(
                "It did not answer the submission and sent no callback. "
                "Submitting again might have been charged twice."
            )

    def _upload(self, order: Order) -> str:
        if "object" not in order.job.notes:
            key = f"screenroom/{order.job.id}.{order.extension}"
            with order.open_media() as media, self._objects(order.check_in) as cos:
                cos.put_object(ANY_BUCKET, media, key)
            order.remember(object=key)
        return order.job.notes["object"]

    def _settings(self, order: Order) -> dict[str, Any]:
        # CI stops at `Count`, so the frames of a long video are spread to reach its end.
        finest = max(SHORTEST_INTERVAL, order.job.seconds / MOST_SNAPSHOTS)
        interval = math.ceil(1000 * max(finest, min(order.interval, LONGEST_INTERVAL))) / 1000
        conf: dict[str, Any] = {
            "Snapshot": {"Mode": "Interval", "TimeInterval": interval, "Count": MOST_SNAPSHOTS},
            "DetectContent": int(Form.ASR in order.forms or Form.VOICE in order.forms),
        }
        if order.labels and not self.provider.template:
            conf["DetectType"] = ",".join(DIALECT.names_of(order.labels))
        # A server that uploads and has no public address is one that the cloud cannot reach.
        if settings.PUBLIC_URL or not self.provider.upload_endpoint:
            conf |= {"Callback": callback_url(self.provider), "CallbackVersion": "Simple"}
        return conf

    def _query(self, remote_id: str) -> dict[str, Any]:
        # The SDK's method for videos fails on an empty element, and this one does not.
        with self._sdk() as cos:
            return dict(cos.ci_auditing_query_common(ANY_BUCKET, "video", remote_id))

    def _sdk(self) -> AbstractContextManager[CosS3Client]:
        return cos_client(self.origin(), self.provider.access_key, self.provider.secret_key)

    def _objects(
        self, check_in: Callable[[], None] | None = None
    ) -> AbstractContextManager[CosS3Client]:
        provider, origin = self.provider, self.origin(self.provider.upload_endpoint)
        return cos_client(origin, provider.access_key, provider.secret_key, check_in=check_in)
