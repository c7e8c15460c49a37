"""The ways into VOD: server, client, pull and console uploads."""

import time
from datetime import timedelta
from ipaddress import ip_network

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from tasks_api.actions.accounts import revoke_key, save_member
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.media import read_blob, unused_blobs
from tasks_api.actions.tasks import Source, Submission, delete_task, retry_task, submit_task
from tasks_api.jobs.sweep import tidy
from tasks_api.models import Blob, StoredObject, Task
from tasks_api.models.tencent import VodFile, VodTask, VodUpload
from tests.support.media import SPOKEN_HARMLESS
from tests.vendors.tencent_support import Account, cos_error, download_next, finish_next


@pytest.fixture
def account(project, settings):
    settings.ALLOW_NETWORKS = [ip_network("127.0.0.1/32")]
    account = Account.of_project(project)
    review = {"Definition": 10, "ReviewContents": ["Media", "Cover"]}
    account.call("CreateProcedureTemplate", Name="check", ReviewAudioVideoTask=review)
    account.call("ModifyEventConfig", Mode="PULL", UploadMediaCompleteEventSwitch="ON")
    return account


def media_of(task):
    return b"".join(read_blob(task.blob))


def test_a_server_upload_runs_its_procedure_once_however_often_it_is_committed(account):
    fields = {"Procedure": "check", "SessionContext": "ours", "SourceContext": "theirs"}
    applied = account.call("ApplyUpload", MediaType="MP4", MediaName="假期", ClassId=4, **fields)
    commit = {"VodSessionKey": applied["VodSessionKey"]}
    assert "Nothing has been uploaded" in account.error_of("CommitUpload", **commit).message

    account.call("DeleteProcedureTemplate", Name="check")
    cos = account.cos_client(applied["TempCertificate"], bucket_in_host=True)
    cos.put_object(applied["StorageBucket"], b"film", applied["MediaStoragePath"])
    first, second = (account.call("CommitUpload", **commit) for _ in range(2))
    assert first["FileId"] == second["FileId"]
    assert account.web.get(first["MediaUrl"]).content == media_of(Task.objects.get()) == b"film"

    (event,) = account.call("PullEvents")["EventSet"]
    upload = event["FileUploadEvent"]
    info = upload["MediaBasicInfo"]
    assert (info["Name"], info["ClassId"], upload["MetaData"]["Size"]) == ("假期", 4, 4)
    assert info["SourceInfo"]["SourceContext"] == "theirs"
    review = account.review(upload["ReviewAudioVideoTaskId"])
    assert (review["SessionContext"], review["Input"]["ReviewContents"]) == ("ours", ["Media"])
    by_path = account.call("ReviewAudioVideo", MediaStoragePath=applied["MediaStoragePath"])
    assert account.review(by_path["TaskId"])["Input"]["FileId"] == first["FileId"]


def test_a_temporary_key_can_only_upload_its_own_file(account, project):
    bucket = account.bucket
    account.cos.put_object(bucket, b"private", "other.mp4")
    account.cos.create_multipart_upload(bucket, "other.mp4")
    applied = account.call("ApplyUpload", MediaType="mp4")
    certificate, own = applied["TempCertificate"], applied["MediaStoragePath"]
    cos, hosted = (account.cos_client(certificate, in_host) for in_host in (False, True))
    cos.put_object(bucket, b"film", own)

    for refused in [
        cos_error(cos.put_object, bucket, b"x", "other.mp4"),
        cos_error(cos.get_object, bucket, "other.mp4"),
        cos_error(cos.delete_object, bucket, "other.mp4"),
        cos_error(cos.ci_auditing_video_submit, bucket, own),
        cos_error(hosted.put_object, "another-1250000000", b"x", own),
        cos_error(account.cos_client(certificate | {"Token": "x"}).put_object, bucket, b"x", own),
    ]:
        assert (refused.get_status_code(), refused.get_error_code()) == (403, "AccessDenied")
    assert "Upload" not in cos.list_multipart_uploads(bucket)
    as_vod_key = Account(certificate["SecretId"], certificate["SecretKey"], bucket)
    assert as_vod_key.error_of("DescribeTasks").code == "AuthFailure.SecretIdNotFound"

    for end in [
        lambda: VodUpload.objects.update(is_committed=True),
        lambda: VodUpload.objects.update(is_committed=False, expires_at=timezone.now()),
        lambda: (
            VodUpload.objects.update(expires_at=timezone.now() + timedelta(hours=1)),
            revoke_key(project.keys.get(), actor=SYSTEM),
        ),
    ]:
        end()
        assert cos_error(cos.put_object, bucket, b"x", own).get_error_code() == "InvalidAccessKeyId"


def test_a_client_signature_uploads_resumes_and_starts_its_procedure(account):
    signature = account.client_signature(
        procedure="check", taskPriority=5, sessionContext="user 9", oneTimeValid=1
    )
    video = {"signature": signature, "videoName": "a", "videoType": "mp4", "videoSize": 4}
    data = account.as_end_user("ApplyUploadUGC", **video)["data"]
    assert f"{data['storageBucket']}-{data['storageAppId']}" == account.bucket
    assert "has been used" in account.as_end_user("ApplyUploadUGC", **video)["message"]
    session = {"signature": signature, "vodSessionKey": data["vodSessionKey"]}
    assert account.as_end_user("ApplyUploadUGC", **session)["data"]["video"] == data["video"]

    keys = {name[0].upper() + name[1:]: value for name, value in data["tempCertificate"].items()}
    account.cos_client(keys).put_object(account.bucket, b"film", data["video"]["storagePath"])
    committed = account.as_end_user("CommitUploadUGC", **session)
    review = VodTask.objects.get()
    assert (committed["code"], committed["data"]["fileId"]) == (0, review.file_id)
    assert (review.session_context, review.task.priority) == ("user 9", 50)


def test_a_client_signature_that_is_forged_stale_or_unsupported_is_refused(account):
    forger, now = Account(account.access_key, "wrong", account.bucket), int(time.time())
    for signature, words in [
        (forger.client_signature(), "SignatureFailure"),
        ("!", "InvalidAuthorization"),
        (account.client_signature(expireTime=now - 1), "SignatureExpire"),
        (account.client_signature(expireTime=now + 91 * 86_400), "90 days"),
        (account.client_signature(isTranscode=1), "isTranscode is not supported"),
    ]:
        answer = account.as_end_user("ApplyUploadUGC", signature=signature, videoType="mp4")
        assert (answer["code"], words in answer["message"]) == (1, True), answer
    assert not VodUpload.objects.exists()


def test_a_pull_makes_a_file_and_leaves_only_its_review_as_tasks(account, site):
    site.routes["/a.opus"] = (200, {}, SPOKEN_HARMLESS.read_bytes())
    site.routes["/c.png"] = (200, {}, b"picture")
    request = {"MediaUrl": site.url + "/a.opus?k=1", "CoverUrl": site.url + "/c.png"}
    request |= {"Procedure": "check", "SessionId": "p1", "TasksPriority": 2}
    task_id = account.call("PullUpload", **request)["TaskId"]
    assert account.error_of("PullUpload", **request).code.endswith(".SessionId")
    assert account.call("DescribeTaskDetail", TaskId=task_id)["Status"] == "WAITING"

    download_next()
    detail = account.call("DescribeTaskDetail", TaskId=task_id)
    pull = detail["PullUploadTask"]
    assert (detail["Status"], pull["ErrCode"], pull["SessionId"]) == ("FINISH", 0, "p1")
    assert (pull["MetaData"]["Container"], pull["MetaData"]["Duration"] > 1) == ("ogg", True)
    assert account.web.get(pull["MediaBasicInfo"]["CoverUrl"]).content == b"picture"
    assert account.review(pull["ReviewAudioVideoTaskId"])["Input"]["FileId"] == pull["FileId"]
    assert sorted(Task.objects.values_list("name", "priority")) == [
        ("Cover of a.opus", 20),
        ("a.opus", 20),
    ]
    (event,) = account.call("PullEvents")["EventSet"]
    assert event["PullCompleteEvent"]["FileId"] == pull["FileId"]


@pytest.mark.parametrize(
    ("answer", "words"), [((404, {}, b""), "404"), ((200, {}, b"<html>Sign in"), "HTML page")]
)
def test_a_failed_pull_says_why_keeps_nothing_and_can_be_retried(account, site, answer, words):
    site.routes["/a"] = answer
    task_id = account.call("PullUpload", MediaUrl=site.url + "/a")["TaskId"]
    download_next()
    (event,) = account.call("PullEvents")["EventSet"]
    pull = event["PullCompleteEvent"]
    assert (pull["Status"], pull["ErrCode"], words in pull["Message"]) == ("FINISH", 60000, True)
    assert not Blob.objects.exists()

    site.routes["/a"] = (200, {}, SPOKEN_HARMLESS.read_bytes())
    retry_task(Task.objects.get(), actor=SYSTEM)
    download_next()
    pull = account.call("DescribeTaskDetail", TaskId=task_id)["PullUploadTask"]
    assert (pull["ErrCode"], pull["ReviewAudioVideoTaskId"], Task.objects.count()) == (0, "", 0)


def test_a_file_outlives_its_review_and_a_review_its_file(account):
    file_id = account.upload(b"film")
    account.call("ReviewAudioVideo", FileId=file_id)
    delete_task(finish_next(), actor=SYSTEM)
    task_id = account.call("ReviewAudioVideo", FileId=file_id)["TaskId"]
    (info,) = account.call("DescribeMediaInfos", FileIds=[file_id])["MediaInfoSet"]
    assert (info["MetaData"]["Width"], info["MetaData"]["Duration"]) == (640, 40)

    account.call("DeleteMedia", FileId=file_id)
    assert account.call("DescribeMediaInfos", FileIds=[file_id])["NotExistFileIdSet"] == [file_id]
    assert media_of(finish_next()) == b"film"
    assert account.review(task_id)["Output"]["Suggestion"] == "pass"


def test_the_tidy_removes_expired_files_and_abandoned_uploads(account):
    kept = account.upload(b"kept", ExpireTime="2999-01-01T08:00:00+08:00")
    expired = account.upload(b"expired", ExpireTime="2999-01-01T00:00:00Z")
    applied = account.call("ApplyUpload", MediaType="mp4")
    account.cos.put_object(account.bucket, b"abandoned", applied["MediaStoragePath"])
    VodFile.objects.filter(pk=expired).update(expires_at=timezone.now())
    VodUpload.objects.update(expires_at=timezone.now())

    tidy()
    assert (VodUpload.objects.count(), StoredObject.objects.count()) == (0, 0)
    in_use = Blob.objects.exclude(pk__in=unused_blobs())
    assert [blob.vod_files.get().id for blob in in_use] == [kept]


@pytest.fixture
def moderator(client, project):
    client.force_login(
        save_member(project, "mod", role="moderator", password="secret", actor=SYSTEM)
    )
    return client


def test_a_console_upload_runs_the_chosen_procedure_and_tells_the_client(account, moderator):
    assert 'href="/vod/"' in moderator.get("/").text
    form = {"file": SimpleUploadedFile("<b>.mp4", b"film"), "plan": "procedure:check"}
    form["cover"] = SimpleUploadedFile("c.png", b"picture")
    assert "&lt;b&gt;.mp4" in moderator.post("/vod/", form, follow=True).text
    finish_next(), finish_next()

    uploaded, reviewed = account.call("PullEvents")["EventSet"]
    review = reviewed["ReviewAudioVideoCompleteEvent"]
    assert uploaded["FileUploadEvent"]["ReviewAudioVideoTaskId"] == review["TaskId"]
    assert review["Input"]["ReviewContents"] == ["Media", "Cover"]
    delete_page = f"/vod/{review['Input']['FileId']}/delete/"
    assert "&lt;b&gt;.mp4" in moderator.get(delete_page).text
    moderator.post(delete_page)
    assert not VodFile.objects.exists()


def test_the_console_reviews_a_stored_file_or_an_earlier_tasks_media(account, moderator, project):
    source = Source.from_upload(project, SimpleUploadedFile("native.mp4", b"native"))
    task, _ = submit_task(project, Submission(source), actor=SYSTEM)
    for stored in (account.upload(b"film"), task.id):
        assert moderator.post("/vod/", {"stored": stored, "plan": "template:10"}).status_code == 302
    reviews = VodTask.objects.order_by("created_at")
    assert [media_of(review.task) for review in reviews] == [b"film", b"native"]

    for form, words in [({"stored": "404"}, "has this id"), ({}, "Choose a file")]:
        answer = moderator.post("/vod/", form | {"plan": "template:10"})
        assert (answer.status_code, words in answer.text) == (400, True)
