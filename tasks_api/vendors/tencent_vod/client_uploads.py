"""Uploads by an end user, who holds a signature from the customer's server and no key."""

import time
from datetime import timedelta
from typing import Annotated, Any

from django.core.exceptions import RequestDataTooBig
from django.db import transaction
from django.http import HttpRequest, HttpResponseBase, JsonResponse
from pydantic import ConfigDict, Field
from pydantic.alias_generators import to_camel

from tasks_api import bodies, cross_origin, keys
from tasks_api.actions import tencent_files
from tasks_api.actions.audit import Actor
from tasks_api.actions.media import check_size
from tasks_api.actions.tencent_reviews import app_id, claim_once
from tasks_api.errors import Refusal
from tasks_api.json_input import UNSTORABLE, read_json
from tasks_api.models import ApiKey, Scope
from tasks_api.models.tencent import VodFile, VodUpload
from tasks_api.vendors.fields import BadField, Fields
from tasks_api.vendors.signing import sha256_hex
from tasks_api.vendors.tencent_vod import action, file_answers, files
from tasks_api.vendors.tencent_vod.action import Json
from tasks_api.vendors.tencent_vod.links import Links
from tasks_api.vendors.tencent_vod.signatures import verify_client_signature

PATH = "/v3/index.php"
# The clients tell only zero from any other number, so the message begins with the code's name.
FAILED = 1


class _CamelFields(Fields):
    model_config = ConfigDict(alias_generator=to_camel)


class Signed(_CamelFields):
    secret_id: str
    current_time_stamp: int
    expire_time: int
    random: Annotated[int, Field(ge=0, lt=2**32)]
    procedure: str = ""
    task_priority: action.Priority = 0
    task_notify_mode: action.NotifyMode = "Finish"
    class_id: action.Number = 0
    source_context: action.SourceContext = ""
    session_context: action.SessionContext = ""
    one_time_valid: bool = False
    vod_sub_app_id: action.Number = 0
    storage_region: files.Region = ""


class Posted(_CamelFields):
    signature: str
    vod_session_key: str = ""
    video_name: files.Name = ""
    video_type: str = ""
    video_size: action.Number = 0
    cover_name: files.Name = ""
    cover_type: str = ""
    cover_size: action.Number = 0


def handle(request: HttpRequest) -> HttpResponseBase:
    if request.method == "OPTIONS":
        return cross_origin.answer_preflight(request)
    try:
        if leave := bodies.admit(request, bodies.SMALL):
            return leave
        answer = {"code": 0, "message": "success", "data": _run(request)}
    except (Refusal, BadField, RequestDataTooBig) as error:
        refusal = action.refusal_of(error)
        answer = {"code": FAILED, "message": f"{refusal.code}: {refusal.message}"}
    return cross_origin.open_to_any_site(JsonResponse(answer))


def _run(request: HttpRequest) -> Json:
    name = request.GET.get("Action", "")
    if request.method != "POST" or name not in ("ApplyUploadUGC", "CommitUploadUGC"):
        message = "Only a POST of ApplyUploadUGC or CommitUploadUGC is supported here."
        raise Refusal("InvalidAction", message)
    posted = Posted.read(read_json(request.body, (request.content_params or {}).get("charset")))
    key, parameters = verify_client_signature(posted.signature)
    keys.allow(request, key, Scope.SUBMIT)
    if any(map(UNSTORABLE.search, parameters.values())):
        raise Refusal("InvalidParameter", "A parameter of the signature holds a NUL.")
    if name == "CommitUploadUGC":
        return _commit(key, posted.vod_session_key)
    if posted.vod_session_key:
        return _directions(key, tencent_files.resume_upload(key.project, posted.vod_session_key))
    return _directions(key, _apply(key, Signed.read(parameters), posted))


@transaction.atomic
def _apply(key: ApiKey, signed: Signed, posted: Posted) -> VodUpload:
    check_size(max(posted.video_size, posted.cover_size))
    # Named by what was signed, since base64 can spell one signature in many ways.
    name, lifetime = sha256_hex(signed.model_dump_json()), signed.expire_time - time.time() + 1
    if signed.one_time_valid and not claim_once(
        key.project, "ApplyUploadUGC", name, timedelta(seconds=lifetime)
    ):
        raise Refusal("AuthFailure.SignatureExpire", "This one-time signature has been used.")
    as_server_upload = {
        "MediaType": posted.video_type,
        "MediaName": posted.video_name,
        "CoverType": posted.cover_type,
        "Procedure": signed.procedure,
        "StorageRegion": signed.storage_region,
        "ClassId": signed.class_id,
        "SourceContext": signed.source_context,
        "SessionContext": signed.session_context,
    }
    return files.ApplyUpload.read(as_server_upload).apply(
        key, priority=signed.task_priority, notifies=signed.task_notify_mode != "None"
    )


def _directions(key: ApiKey, upload: VodUpload) -> Json:
    file, number = VodFile(**upload.file_fields), app_id(key.project)
    cover: dict[str, Any] = {"cover": {"storagePath": file.cover_path}} if file.cover_path else {}
    return cover | {
        "video": {"storagePath": file.storage_path},
        "vodSessionKey": upload.id,
        "storageBucket": key.project.bucket.removesuffix(f"-{number}"),
        "storageAppId": number,
        "appId": number,
        "storageRegion": file.region,
        "storageRegionV5": file.region,
        "timestamp": int(time.time()),
        "tempCertificate": {
            "secretId": upload.access_key,
            "secretKey": upload.secret_key,
            "token": upload.token,
            "expiredTime": int(upload.expires_at.timestamp()),
        },
    }


def _commit(key: ApiKey, session_key: str) -> Json:
    file = tencent_files.commit_upload(key.project, session_key, actor=Actor.of_key(key))
    urls = file_answers.urls(file, Links.for_query())
    cover = {"cover": {"url": urls["CoverUrl"]}} if file.cover_id else {}
    return {"fileId": file.id, "video": {"url": urls["MediaUrl"]}, **cover}
