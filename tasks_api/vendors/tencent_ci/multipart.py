"""COS's multipart upload, with the two listings by which an SDK resumes one."""

from datetime import datetime
from typing import Annotated, Any
from urllib.parse import quote

from django.db.models import Q
from django.http import HttpResponse, HttpResponseBase
from pydantic import BeforeValidator, Field

from tasks_api.actions import tencent_objects
from tasks_api.errors import Refusal
from tasks_api.links import absolute_url
from tasks_api.models.tencent import CosUpload
from tasks_api.vendors.fields import Fields
from tasks_api.vendors.tencent_ci import objects
from tasks_api.vendors.tencent_ci.call import Call
from tasks_api.vendors.tencent_ci.documents import read_body, xml_response

PART_NUMBERS = range(1, 10_001)
PAGE = 1000
LIST_PARTS = ("encoding-type", "max-parts", "part-number-marker")
LIST_UPLOADS = (
    "encoding-type",
    "max-uploads",
    "prefix",
    "delimiter",
    "key-marker",
    "upload-id-marker",
)


class Part(Fields):
    part_number: int
    e_tag: str


class PartList(Fields):
    part: Annotated[
        list[Part],
        BeforeValidator(lambda given: given if isinstance(given, list) else [given]),
        Field(min_length=1),
    ]


def begin(call: Call) -> HttpResponseBase:
    headers = objects.headers_to_keep(call)
    upload = tencent_objects.begin_upload(call.project, call.bucket, call.key, headers)
    content = {"Bucket": call.bucket, "Key": call.key, "UploadId": upload.id}
    return xml_response("InitiateMultipartUploadResult", content)


def put_part(call: Call) -> HttpResponseBase:
    number, md5 = call.number("partNumber", PART_NUMBERS), objects.stated_md5(call)
    details = tencent_objects.put_part(_upload(call), number, objects.body_chunks(call), md5=md5)
    return HttpResponse(headers=objects.checksums(details))


def complete(call: Call) -> HttpResponseBase:
    parts = PartList.read(read_body(call.request, "CompleteMultipartUpload")).part
    listed = [(part.part_number, part.e_tag) for part in parts]
    details = tencent_objects.complete_upload(_upload(call), listed, actor=call.actor)
    checksums = objects.checksums(details)
    content = {"Bucket": call.bucket, "Key": call.key, "ETag": checksums.pop("ETag")}
    location = {"Location": absolute_url(quote(f"/{call.key}"))}
    response = xml_response("CompleteMultipartUploadResult", location | content)
    for name, value in checksums.items():
        response[name] = value
    return response


def abort(call: Call) -> HttpResponseBase:
    tencent_objects.abort_upload(_upload(call))
    return HttpResponse(status=204)


def list_parts(call: Call) -> HttpResponseBase:
    upload = _upload(call)
    marker = call.number("part-number-marker", range(PART_NUMBERS.stop), 0)
    most = min(PAGE, call.number("max-parts", PART_NUMBERS, PAGE))
    following = upload.parts.filter(number__gt=marker).select_related("blob").order_by("number")
    parts = list(following[: most + 1])
    content = {
        "Bucket": call.bucket,
        "Key": _listed(call, call.key),
        "UploadId": upload.id,
        "PartNumberMarker": marker,
        "NextPartNumberMarker": parts[:most][-1].number if parts else marker,
        "MaxParts": most,
        "IsTruncated": len(parts) > most,
        "Part": [
            {
                "PartNumber": part.number,
                "LastModified": _time(part.blob.created_at),
                "ETag": f'"{part.blob.md5}"',
                "Size": part.blob.size,
            }
            for part in parts[:most]
        ],
    }
    return xml_response("ListPartsResult", content)


def list_uploads(call: Call) -> HttpResponseBase:
    given = call.parameters
    if given.get("delimiter"):
        raise Refusal("InvalidArgument", "delimiter is not supported by Screenroom.")
    prefix, most = (
        given.get("prefix", ""),
        min(PAGE, call.number("max-uploads", PART_NUMBERS, PAGE)),
    )
    found = call.project.cos_uploads.filter(bucket=call.bucket, key__startswith=prefix)
    if call.signer.upload:
        found = found.filter(key__in=call.signer.upload.object_keys)
    if key := given.get("key-marker"):
        marked = found.filter(key=key, pk=given.get("upload-id-marker", "")).first()
        later = Q(key=key, created_at__gt=marked.created_at) if marked else Q()
        found = found.filter(Q(key__gt=key) | later)
    # SQLite's own match ignores case.
    uploads = [u for u in found.order_by("key", "created_at") if u.key.startswith(prefix)]
    content: dict[str, Any] = {
        "Bucket": call.bucket,
        "Prefix": _listed(call, prefix),
        "MaxUploads": most,
        "IsTruncated": len(uploads) > most,
        "Upload": [
            {"Key": _listed(call, u.key), "UploadId": u.id, "Initiated": _time(u.created_at)}
            for u in uploads[:most]
        ],
    }
    if len(uploads) > most:
        last = uploads[most - 1]
        content |= {"NextKeyMarker": _listed(call, last.key), "NextUploadIdMarker": last.id}
    return xml_response("ListMultipartUploadsResult", content)


def _upload(call: Call) -> CosUpload:
    upload_id = call.parameters["uploadId"]
    return tencent_objects.find_upload(call.project, call.bucket, call.key, upload_id)


def _listed(call: Call, key: str) -> str:
    return quote(key) if call.parameters.get("encoding-type") == "url" else key


def _time(moment: datetime) -> str:
    return moment.strftime("%Y-%m-%dT%H:%M:%S.000Z")
