"""Asks Huawei VAS, through its SDK."""

from typing import Any

from huaweicloudsdkcore.auth.credentials import BasicCredentials
from huaweicloudsdkcore.exceptions.exceptions import ServiceResponseException
from huaweicloudsdkcore.http.http_config import HttpConfig
from huaweicloudsdkvas.v2 import VasClient

from detection.vocabulary import Form, Label
from tasks_api import outbound
from tasks_api.clouds import transport
from tasks_api.clouds.client import CloudClient, Order
from tasks_api.clouds.errors import CloudError, Throttled
from tasks_api.clouds.reading import Answer, JobId, Many, parse_json
from tasks_api.clouds.verdicts import Verdict
from tasks_api.vendors.huawei.cloud_results import DIALECT, read_task
from tasks_api.vendors.huawei.services import IMAGE_CATEGORIES, MODERATION, TEXT_CATEGORIES

TASKS = f"/v2/{{project_id}}/services/{MODERATION}/tasks"
THROTTLED = "VAS.AIS.00000003.400"
OBS_HOSTS = ".myhuaweicloud.com"


class Named(Answer):
    id: JobId
    name: str = ""


class Listing(Answer):
    count: int
    tasks: Many[Named] = []


class Client(CloudClient):
    def check(self) -> None:
        Listing.read(self._call("GET", TASKS, query={"offset": 1, "limit": 1}))

    def submit(self, order: Order) -> str | None:
        if order.job.in_doubt:
            listed = Listing.read(self._call("GET", TASKS, query={"name_like": order.reference}))
            if earlier := [task for task in listed.tasks if task.name == order.reference]:
                return earlier[0].id
        body = {
            "name": order.reference,
            "service_version": "1.2",
            "input": {"type": "url", "data": [{"url": _address(order)}]},
            "output": {"hosting": {}},
            "service_config": {"common": _settings(order)},
        }
        with order.submitting():
            created = self._call("POST", TASKS, body=body)
            return Named.read(created[0] if isinstance(created, list) and created else created).id

    def result(self, remote_id: str) -> Verdict | None:
        return read_task(self._call("GET", f"{TASKS}/{{task_id}}", {"task_id": remote_id}))

    def _call(
        self, method: str, path: str, names: Any = None, *, query: Any = None, body: Any = None
    ) -> Any:
        """The SDK signs and sends. Its models are left out: they reject Huawei's own examples."""
        provider, origin = self.provider, self.origin()
        keys = BasicCredentials(provider.access_key, provider.secret_key, provider.cloud_project_id)
        # Left to itself, the SDK writes an id to the home folder and sends it in this header.
        config = HttpConfig(user_agent="Screenroom")
        builder = VasClient.new_builder().with_http_config(config).with_credentials(keys)
        sdk = builder.with_endpoints([str(origin)]).build()
        http = sdk.get_http_client()
        transport.confine(http._session, origin)
        pairs = list((query or {}).items())
        with transport.unwrapped(), http.executor:
            signed = sdk.build_future_request(
                method, path, names or {}, pairs, {}, body, None, None, None, {}, None
            )
            try:
                return parse_json(http.do_request_sync(signed.result()).content)
            except ServiceResponseException as error:
                if error.error_code == THROTTLED:
                    raise Throttled(f"{THROTTLED}: {error.error_msg}") from error
                # For a body that is not Huawei's, the SDK gives the status and the whole page.
                is_theirs = str(error.error_code) not in ("None", str(error.status_code))
                said = f"{error.error_code}: {error.error_msg}"
                answered = f"{origin.host} answered {error.status_code}."
                raise CloudError(said if is_theirs else answered) from error


def _address(order: Order) -> str:
    """Huawei says that it reads only from OBS, so media from there keeps its own address."""
    url = order.task.source_url
    return url if url and outbound.parse_url(url).host.endswith(OBS_HOSTS) else order.link()


def _settings(order: Order) -> dict[str, Any]:
    # Politics is the operator's to define, so it is asked for only by name.
    wanted = order.labels or DIALECT.known_labels - {Label.POLITICS}
    # Huawei insists on a category for pictures.
    seen = [name for name, label in IMAGE_CATEGORIES.items() if label in wanted] or ["porn"]
    reads = {"use_ocr": Form.OCR in order.forms, "use_sis": Form.ASR in order.forms}
    read = [name for name, label in TEXT_CATEGORIES.items() if label in wanted]
    read = read if any(reads.values()) else []
    order.remember(labels=sorted({DIALECT.label(name) for name in seen + read}))
    settings = {"frame_interval": max(1, int(order.interval)), "categories": ",".join(seen)}
    if read:
        settings["text_categories"] = ",".join(read)
        settings |= {name: str(is_on).lower() for name, is_on in reads.items()}
    return settings
