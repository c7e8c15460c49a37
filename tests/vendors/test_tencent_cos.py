"""COS's object API, through its SDK and with no worker."""

import hashlib
import time
from datetime import timedelta

import crcmod
import pytest
from django.utils import timezone

from tasks_api.actions.accounts import ensure_project
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.media import put_object, unused_blobs
from tasks_api.jobs.sweep import tidy
from tasks_api.models import Blob, StoredObject
from tasks_api.models.tencent import CosUpload
from tests.vendors.tencent_support import Account, cos_error

# As the SDK computes it.
crc64 = crcmod.mkCrcFun(0x142F0E1EBA9EA3693, initCrc=0, xorOut=2**64 - 1, rev=True)
B = "unsent-1250000000"


@pytest.fixture
def account(project):
    return Account.of_project(project)


@pytest.fixture
def cos(account):
    return account.cos


def body_of(answer):
    return answer["Body"].get_raw_stream().read()


@pytest.mark.parametrize(
    "key", ["a.mp4", "视频/a b+c%20&d?.mp4", "api/v1/tasks", "video/auditing/a.mp4"]
)
def test_an_object_is_put_read_and_deleted_with_its_checksums(cos, key):
    own = {"x-cos-meta-owner": "小明"}
    put = cos.put_object(
        B, b"0123456789", key, EnableMD5=True, ContentType="video/mp4", Metadata=own
    )
    head = cos.head_object(B, key)
    assert put["ETag"] == head["ETag"] == f'"{hashlib.md5(b"0123456789").hexdigest()}"'
    assert put["x-cos-hash-crc64ecma"] == head["x-cos-hash-crc64ecma"] == str(crc64(b"0123456789"))
    assert (head["Content-Length"], head["content-type"]) == ("10", "video/mp4")
    assert head["x-cos-meta-owner"].encode("latin-1").decode() == "小明"
    assert StoredObject.objects.get().key == key
    assert body_of(cos.get_object(B, key, Range="bytes=2-4")) == b"234"

    cos.delete_object(B, key)
    cos.delete_object(B, key)
    assert not cos.object_exists(B, key)
    assert cos_error(cos.get_object, B, key).get_error_code() == "NoSuchKey"
    assert not Blob.objects.exists()


def test_an_object_from_the_rest_api_has_checksums_too(cos, project):
    put_object(project, project.bucket, "a", [b"native"], actor=SYSTEM)
    assert cos.head_object(B, "a")["x-cos-hash-crc64ecma"] == str(crc64(b"native"))


def test_the_bucket_comes_from_the_host_and_belongs_to_the_keys_project(account, project):
    account.cos_client(bucket_in_host=True).put_object("films-1250000000", b"1", "a")
    account.cos_client(None, True, Endpoint="example.org").put_object("ads-1250000000", b"2", "a")
    account.cos.put_object(B, b"3", "a")
    buckets = StoredObject.objects.order_by("id").values_list("bucket", flat=True)
    assert list(buckets) == ["films-1250000000", "ads-1250000000", project.bucket]

    other = Account.of_project(ensure_project("second", actor=SYSTEM))
    assert not other.cos_client(bucket_in_host=True).object_exists("films-1250000000", "a")


def test_what_cannot_be_done_as_asked_is_refused_and_changes_nothing(account, cos):
    etag = cos.put_object(B, b"first", "a")["ETag"]
    forger = account.cos_client({"SecretId": account.access_key, "SecretKey": "wrong"})
    stranger = account.cos_client({"SecretId": "AKID", "SecretKey": "wrong"})
    for error, status, code in [
        (cos_error(forger.put_object, B, b"x", "a"), 403, "SignatureDoesNotMatch"),
        (cos_error(stranger.put_object, B, b"x", "a"), 403, "InvalidAccessKeyId"),
        (cos_error(cos.put_object, B, b"x", "a", ContentMD5="A" * 22 + "=="), 400, "BadDigest"),
        (cos_error(cos.put_object, B, b"x", "a", ACL="public-read"), 400, "InvalidArgument"),
        (
            cos_error(cos.put_object, B, b"x", "a", Metadata={"x-cos-meta-a_b": "1"}),
            400,
            "InvalidArgument",
        ),
        (cos_error(cos.put_object_acl, B, "a", ACL="private"), 400, "InvalidArgument"),
        (cos_error(cos.put_object, B, b"x", "a\tb"), 400, "InvalidArgument"),
        (cos_error(cos.get_object, B, "a", Range="bytes=9-"), 416, "InvalidRange"),
        (cos_error(cos.get_object, B, "a", IfMatch='"0"'), 412, "PreconditionFailed"),
        (cos_error(cos.list_objects, B), 405, "MethodNotAllowed"),
        (cos_error(cos.ci_auditing_audio_submit, B, "a"), 405, "MethodNotAllowed"),
    ]:
        assert (error.get_status_code(), error.get_error_code()) == (status, code)
    assert cos.head_object(B, "a")["ETag"] == etag
    assert Blob.objects.count() == 1


def test_a_presigned_url_does_one_thing_for_a_while(account, cos, monkeypatch):
    upload = cos.get_presigned_url(B, "a b.html", "PUT", Expired=60)
    page = {"Content-Type": "text/html"}
    assert account.web.put(upload, b"<script>", headers=page).status_code == 200
    assert account.web.get(upload).status_code == 403

    names = {"response-content-disposition": "attachment; filename=a.html"}
    link = cos.get_presigned_download_url(B, "a b.html", Expired=60, Params=names)
    answer = account.web.get(link)
    assert (answer.content, answer.headers["Content-Type"]) == (
        b"<script>",
        "application/octet-stream",
    )
    assert answer.headers["Content-Disposition"] == "attachment; filename=a.html"
    assert (
        account.web.get(link, headers={"If-None-Match": answer.headers["ETag"]}).status_code == 304
    )
    stale_range = {"Range": "bytes=0-1", "If-Range": '"0"'}
    assert account.web.get(link, headers=stale_range).content == b"<script>"
    assert account.web.get(link.replace("a%20b", "other")).status_code == 403

    now = time.time()
    for offset, words in [(62, "expired"), (-20 * 60, "RequestTimeTooSkewed")]:
        monkeypatch.setattr(time, "time", lambda offset=offset: now + offset)
        assert words in account.web.get(link).text


def test_parts_are_replaced_listed_checked_and_joined(cos):
    key = "a b+c"
    upload_id = cos.create_multipart_upload(B, key, ContentType="video/mp4")["UploadId"]
    etags = {
        number: cos.upload_part(B, key, body, number, upload_id)["ETag"]
        for number, body in [(3, b"three"), (1, b"old"), (1, b"one"), (2, b"left out")]
    }
    (listed,) = cos.list_multipart_uploads(B, Prefix="a b")["Upload"]
    assert (listed["Key"], listed["UploadId"]) == (key, upload_id)
    page = cos.list_parts(B, key, upload_id, MaxParts=1, PartNumberMarker=1)
    assert (page["IsTruncated"], page["Part"][0]["ETag"]) == ("true", etags[2])

    def complete(*parts):
        listed = {"Part": [{"PartNumber": n, "ETag": etags[source]} for n, source in parts]}
        return cos.complete_multipart_upload(B, key, upload_id, listed)

    assert cos_error(complete, (3, 3), (1, 1)).get_error_code() == "InvalidPartOrder"
    assert cos_error(complete, (1, 2)).get_error_code() == "InvalidPart"
    done = complete((1, 1), (3, 3))
    assert (done["ETag"][-3:], done["x-cos-hash-crc64ecma"]) == ('-2"', str(crc64(b"onethree")))
    stored = cos.get_object(B, key)
    assert (body_of(stored), stored["content-type"]) == (b"onethree", "video/mp4")
    assert cos_error(complete, (1, 1)).get_error_code() == "NoSuchUpload"
    assert Blob.objects.exclude(pk__in=unused_blobs()).count() == 1


def test_parts_go_when_their_upload_is_aborted_or_a_week_old(cos):
    ids = [cos.create_multipart_upload(B, "a")["UploadId"] for _ in range(3)]
    for upload_id in ids:
        cos.upload_part(B, "a", b"part", 1, upload_id)
    cos.abort_multipart_upload(B, "a", ids[0])
    CosUpload.objects.filter(pk=ids[1]).update(created_at=timezone.now() - timedelta(days=8))
    tidy()

    assert [each["UploadId"] for each in cos.list_multipart_uploads(B)["Upload"]] == ids[2:]
    assert cos_error(cos.upload_part, B, "a", b"x", 2, ids[0]).get_error_code() == "NoSuchUpload"
    assert Blob.objects.exclude(pk__in=unused_blobs()).count() == 1


def test_the_size_limit_holds_across_parts(cos, settings):
    settings.MAX_FILE_BYTES = 10
    upload_id = cos.create_multipart_upload(B, "a")["UploadId"]
    cos.upload_part(B, "a", b"123456", 1, upload_id)
    error = cos_error(cos.upload_part, B, "a", b"123456", 2, upload_id)
    assert (error.get_error_code(), Blob.objects.count()) == ("EntityTooLarge", 1)
