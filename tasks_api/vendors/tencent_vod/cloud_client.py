"""Asks Tencent VOD, through its SDK. A review needs a file, so the media is pulled or uploaded."""

from datetime import datetime, timedelta
from typing import Any

from tencentcloud.common.common_client import CommonClient
from tencentcloud.common.credential import Credential
from tencentcloud.common.exception import TencentCloudSDKException
from tencentcloud.common.profile.client_profile import ClientProfile
from tencentcloud.common.profile.http_profile import HttpProfile

from tasks_api.actions.tencent_templates import PRESET_DEFINITION
from tasks_api.clouds import transport
from tasks_api.clouds.client import CloudClient, Order
from tasks_api.clouds.endpoints import origin_of
from tasks_api.clouds.errors import CloudError, Throttled, Unanswered
from tasks_api.clouds.reading import JobId, Many, PascalAnswer, parse_object
from tasks_api.clouds.verdicts import Verdict
from tasks_api.vendors.tencent.cloud_storage import ANY_BUCKET, cos_client
from tasks_api.vendors.tencent_vod.cloud_results import DIALECT, Review

PRESET_LABELS = ["Moan", "Polity", "Porn", "Terror"]
REPEATED_SESSION = "InvalidParameterValue.SessionId"
MOST_PAGES = 20
# Allows for a clock that differs from the cloud's, and for a file that is read at the last moment.
SLACK = timedelta(hours=1)


class Started(PascalAnswer):
    task_id: JobId
    session_id: str = ""


class Listing(PascalAnswer):
    task_set: Many[Started] = []
    scroll_token: str = ""


class Template(PascalAnswer):
    definition: int
    labels: Many[str] = []


class Templates(PascalAnswer):
    review_template_set: Many[Template] = []


class Pulled(PascalAnswer):
    err_code: int = 0
    message: str = ""
    file_id: str = ""


class Detail(PascalAnswer):
    status: str
    pull_upload_task: Pulled = Pulled()
    review_audio_video_task: Review | None = None

    @property
    def has_ended(self) -> bool:
        return self.status in ("FINISH", "ABORTED")


class Certificate(PascalAnswer):
    secret_id: str
    secret_key: str
    token: str


class Upload(PascalAnswer):
    storage_bucket: str
    storage_region: str
    vod_session_key: str
    media_storage_path: str
    temp_certificate: Certificate


class File(PascalAnswer):
    file_id: str


class BasicInfo(PascalAnswer):
    media_url: str = ""


class MediaInfo(PascalAnswer):
    basic_info: BasicInfo = BasicInfo()


class MediaInfos(PascalAnswer):
    media_info_set: Many[MediaInfo] = []


class Client(CloudClient):
    def check(self) -> None:
        self._own_template(int(self.provider.template or PRESET_DEFINITION))

    def submit(self, order: Order) -> str | None:
        if "definition" not in order.job.notes:
            template = self._template_for(order)
            labels = sorted(map(DIALECT.label, template.labels))
            order.remember(definition=template.definition, labels=labels)
        if "file" not in order.job.notes:
            file_id = self._upload(order) if self.provider.upload_endpoint else self._pull(order)
            if not file_id:
                return None
            order.remember(file=file_id)
        fields = {"FileId": order.job.notes["file"], "Definition": order.job.notes["definition"]}
        with order.submitting():
            return self._start_once("ReviewAudioVideo", fields, order, order.reference)

    def result(self, remote_id: str) -> Verdict | None:
        detail = Detail.read(self._call("DescribeTaskDetail", {"TaskId": remote_id}))
        if not detail.has_ended:
            return None
        review = detail.review_audio_video_task
        verdict = review.verdict() if review else None
        return verdict or Verdict(failure=f"Its task is {detail.status}, and has no result.")

    def locate(self, media_id: str) -> str:
        fields = {"FileIds": [media_id], "Filters": ["basicInfo"]}
        found = MediaInfos.read(self._call("DescribeMediaInfos", fields)).media_info_set
        return found[0].basic_info.media_url if found else ""

    def _template_for(self, order: Order) -> Template:
        """The provider's own; else the preset, unless it lacks a label that the task names."""
        if self.provider.template:
            return self._own_template(int(self.provider.template))
        names = DIALECT.names_of(order.labels or ())
        if set(names) <= set(PRESET_LABELS):
            return Template.read({"Definition": PRESET_DEFINITION, "Labels": PRESET_LABELS})
        for template in self._templates({"Limit": 100}):
            if sorted(template.labels) == names:
                return template
        fields = {"Labels": names, "Name": f"Screenroom {' '.join(names)}"}
        return Template.read(self._call("CreateReviewTemplate", fields) | {"Labels": names})

    def _own_template(self, definition: int) -> Template:
        if not (found := self._templates({"Definitions": [definition]})):
            raise CloudError(f"The account has no review template {definition}.")
        return found[0]

    def _templates(self, fields: dict[str, Any]) -> list[Template]:
        return Templates.read(self._call("DescribeReviewTemplates", fields)).review_template_set

    def _pull(self, order: Order) -> str | None:
        """The file's id, once VOD has fetched it."""
        if "pull" not in order.job.notes:
            fields = _new_file(order) | {"MediaUrl": order.link()}
            order.remember(
                pull=self._start_once("PullUpload", fields, order, f"{order.reference}-p")
            )
            return None
        detail = Detail.read(self._call("DescribeTaskDetail", {"TaskId": order.job.notes["pull"]}))
        pulled = detail.pull_upload_task
        if detail.has_ended and (pulled.err_code or not pulled.file_id):
            raise CloudError(f"It could not fetch the media: {pulled.message or detail.status}")
        return pulled.file_id if detail.has_ended else None

    def _upload(self, order: Order) -> str:
        upload = Upload.read(self._call("ApplyUpload", _new_file(order)))
        place = {"bucket": upload.storage_bucket, "region": upload.storage_region}
        origin, keys = origin_of(self.provider.upload_endpoint, **place), upload.temp_certificate
        with (
            order.open_media() as media,
            cos_client(
                origin, keys.secret_id, keys.secret_key, keys.token, check_in=order.check_in
            ) as cos,
        ):
            cos.put_object(ANY_BUCKET, media, upload.media_storage_path)
        committed = self._call("CommitUpload", {"VodSessionKey": upload.vod_session_key})
        return File.read(committed).file_id

    def _start_once(self, action: str, fields: dict[str, Any], order: Order, session: str) -> str:
        """VOD refuses a `SessionId` that it has seen, so the first task is then looked for."""
        try:
            echoed = {"SessionId": session, "SessionContext": order.reference}
            return Started.read(self._call(action, fields | echoed)).task_id
        except CloudError as error:
            if error.code != REPEATED_SESSION:
                raise
        query = {"CreateTime": {"After": _iso(order.job.created_at - SLACK)}, "Limit": 100}
        for _ in range(MOST_PAGES):
            page = Listing.read(self._call("DescribeTasks", query))
            if earlier := [task for task in page.task_set if task.session_id == session]:
                return earlier[0].task_id
            if not page.scroll_token:
                break
            query["ScrollToken"] = page.scroll_token
        raise Unanswered("It has accepted the job, but does not list it.")

    def _call(self, action: str, fields: dict[str, Any]) -> dict[str, Any]:
        provider, origin = self.provider, self.origin()
        http = HttpProfile(protocol=origin.scheme, endpoint=origin.netloc.decode())
        # The region breaker would fail over to one of Tencent's hosts.
        profile = ClientProfile(httpProfile=http, language="en-US", disable_region_breaker=True)
        keys = Credential(provider.access_key, provider.secret_key)
        sdk = CommonClient("vod", "2018-07-17", keys, provider.region, profile)
        application = {"SubAppId": int(provider.app_id)} if provider.app_id else {}
        with transport.unwrapped(), transport.confine(sdk.request.conn._session, origin):
            try:
                answer = parse_object(sdk.call(action, fields | application))["Response"]
            except TencentCloudSDKException as error:
                if error.code == "ClientNetworkError":
                    raise
                raise _explain(error.code, error.message, origin.host) from error
            # The SDK looks for an error only under the exact content type that it expects.
            if failure := answer.get("Error"):
                raise _explain(failure["Code"], failure["Message"], origin.host)
            return dict(answer)


def _explain(code: str, message: str, host: str) -> CloudError:
    if code == "ServerNetworkError":
        return CloudError(f"{host} does not answer as VOD does. Check the endpoint.")
    if code.startswith("RequestLimitExceeded"):
        return Throttled(f"{code}: {message}")
    is_passing = code.startswith(("InternalError", "ServiceUnavailable"))
    return (Unanswered if is_passing else CloudError)(f"{code}: {message}", code)


def _new_file(order: Order) -> dict[str, Any]:
    """VOD deletes its copy by itself, whatever becomes of the task."""
    expiry = _iso(order.deadline + SLACK)
    return {"MediaName": order.reference, "MediaType": order.extension, "ExpireTime": expiry}


def _iso(moment: datetime) -> str:
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ")
