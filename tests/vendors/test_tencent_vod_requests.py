"""VOD's signatures, fields, templates and listings, through the SDK and with no worker."""

import json
import time
from datetime import timedelta

import pytest
from django.utils import timezone

from tasks_api.actions.accounts import ensure_project, revoke_key
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.terms import save_term
from tasks_api.models import Task
from tasks_api.models.tencent import VodClaim
from tasks_api.vendors.signing import sha256_hex
from tasks_api.vendors.tencent_vod.signatures import event_signature, tc3_signature
from tests.vendors.tencent_support import HERE, Account, finish_next


@pytest.fixture
def account(project):
    return Account.of_project(project)


def post(account, action, body, content_type="application/json", clock=0):
    """Signed as the specification says: the action too, and header values in lower case."""
    now = int(time.time()) + clock
    lines = f"content-type:{content_type}\nhost:{HERE}\nx-tc-action:{action}\n".lower()
    names = "content-type;host;x-tc-action"
    canonical = f"POST\n/\n\n{lines}\n{names}\n{sha256_hex(body)}"
    scope = time.strftime("%Y-%m-%d/vod/tc3_request", time.gmtime(now))
    headers = {
        "Content-Type": content_type,
        "X-TC-Action": action,
        "X-TC-Version": "2018-07-17",
        "X-TC-Timestamp": str(now),
        "Authorization": f"TC3-HMAC-SHA256 Credential={account.access_key}/{scope}, "
        f"SignedHeaders={names}, Signature={tc3_signature(account.secret_key, now, canonical)}",
    }
    answer = account.web.post(f"http://{HERE}/", body, headers=headers)
    assert (answer.status_code, answer.headers["Content-Type"]) == (200, "application/json")
    return answer.json()["Response"]


@pytest.mark.parametrize("method", ["POST", "GET"])
@pytest.mark.parametrize("sign_method", ["TC3-HMAC-SHA256", "HmacSHA1", "HmacSHA256"])
def test_every_signature_mode_carries_lists_objects_and_text(account, method, sign_method):
    client, comment = account.vod_client(method, sign_method), "审核 a+b & c=d_%20"
    review = {"Definition": 10, "ReviewContents": ["Media", "Cover"]}
    account.call(
        "CreateProcedureTemplate", client, Name="007", Comment=comment, ReviewAudioVideoTask=review
    )
    (found,) = account.call("DescribeProcedureTemplates", client, Names=["007"])[
        "ProcedureTemplateSet"
    ]
    assert (found["Comment"], found["ReviewAudioVideoTask"]) == (comment, review)

    forger = account.vod_client(method, sign_method, secret_key="wrong")
    assert account.error_of("DescribeTasks", forger).code == "AuthFailure.SignatureFailure"


def test_an_unsigned_payload_is_accepted(account):
    account.vod.profile.unsignedPayload = True
    assert account.call("DescribeReviewTemplates")["TotalCount"] == 1


@pytest.mark.parametrize(("clock", "code"), [(-280, None), (-320, "Expire"), (320, "Expire")])
def test_the_clock_may_be_five_minutes_off(account, clock, code):
    error = post(account, "DescribeTasks", b"{}", clock=clock).get("Error", {})
    assert error.get("Code") == (code and "AuthFailure.SignatureExpire")


def test_a_revoked_key_and_no_signature_are_refused(account, project):
    unsigned = account.web.post(f"http://{HERE}/", json={}, headers={"X-TC-Action": "PullEvents"})
    assert unsigned.json()["Response"]["Error"]["Code"] == "AuthFailure.InvalidAuthorization"
    revoke_key(project.keys.get(), actor=SYSTEM)
    assert account.error_of("DescribeTasks").code == "AuthFailure.SecretIdNotFound"


def test_the_event_signature_is_the_md5_of_the_key_and_the_time():
    assert event_signature("ExampleKey", 1700000600) == "f0fdf906995e4b8f51aa5f7373811fc8"


@pytest.mark.parametrize(
    ("encoding", "charset"), [("utf-8-sig", ""), ("utf-16", ""), ("gbk", "; charset=GBK")]
)
def test_a_body_is_read_however_it_was_saved(account, project, encoding, charset):
    body = json.dumps({"Labels": ["Porn"], "Name": "审核"}, ensure_ascii=False).encode(encoding)
    assert "Error" not in post(account, "CreateReviewTemplate", body, "application/json" + charset)
    assert project.vod_templates.get().name == "审核"


@pytest.mark.parametrize("body", [b"[]", b"{", b'{"FileId": "\\u0000"}', b"\xff"])
def test_a_body_that_is_no_request_gets_an_error(account, body):
    assert post(account, "DescribeTasks", body)["Error"]["Code"] == "InvalidParameter"


def test_bad_requests_get_the_vendors_codes_and_start_nothing(account):
    file = {"FileId": account.upload()}
    review, value = "ReviewAudioVideo", "InvalidParameterValue."
    for action, fields, code, words in [
        ("EditMedia", {}, "InvalidAction", "EditMedia is not supported"),
        (review, {}, "MissingParameter", "FileId or MediaStoragePath"),
        (review, {"FileId": "1"}, value + "FileId", "no file '1'"),
        (review, {"MediaStoragePath": "/a.mp4"}, "ResourceNotFound.FileNotExist", "/a.mp4"),
        (review, file | {"Url": "x"}, "UnknownParameter", "Url is not supported"),
        (review, file | {"Definition": 11}, value + "Definition", "11"),
        (review, file | {"Definition": 10**30}, value + "Definition", "less than"),
        (review, file | {"TasksPriority": 11}, value + "TasksPriority", "10"),
        (review, file | {"SessionId": "x" * 51}, value + "SessionIdTooLong", "50"),
        (review, file | {"SessionContext": "x" * 1001}, value + "SessionContextTooLong", "1000"),
        (review, file | {"ReviewContents": ["Title"]}, value + "ReviewContents", "Media, Cover"),
        (review, file | {"ReviewContents": ["Cover"]}, value + "ReviewContents", "has none"),
        (review, file | {"ExtInfo": "{}"}, value + "ExtInfo", "not supported"),
        ("DescribeTaskDetail", {"TaskId": "1"}, value + "TaskId", "no task"),
        ("DescribeTasks", {"Limit": 101}, value + "Limit", "100"),
        ("DescribeTasks", {"ScrollToken": "x"}, value + "ScrollToken", "not one"),
        ("DescribeTasks", {"CreateTime": {"After": "2026-01-01"}}, value + "After", "zone"),
        ("CreateReviewTemplate", {"Labels": ["Spam"]}, value + "Labels", "Polity"),
        ("CreateReviewTemplate", {"Labels": []}, value + "Labels", "at least 1"),
        ("ModifyReviewTemplate", {"Definition": 10}, value + "ModifyDefaultTemplate", "preset"),
        ("DeleteReviewTemplate", {"Definition": 10}, value + "DeleteDefaultTemplate", "preset"),
        ("DeleteReviewTemplate", {"Definition": 9}, "ResourceNotFound.TemplateNotExist", "9"),
        (
            "CreateProcedureTemplate",
            {"Name": "a", "MediaProcessTask": {}},
            "UnknownParameter",
            "MediaProcessTask is not supported",
        ),
        ("ResetProcedureTemplate", {"Name": "a"}, "InvalidParameter.ProcedureNameNotExist", "'a'"),
        ("ProcessMediaByProcedure", file | {"ProcedureName": "a"}, value + "ProcedureName", "'a'"),
        ("ApplyUpload", {"MediaType": "mp4", "Procedure": "a"}, value + "Procedure", "'a'"),
        ("ApplyUpload", {"MediaType": "../x"}, value + "MediaType", "extension"),
        ("CommitUpload", {"VodSessionKey": "x"}, value + "VodSessionKey", "unknown"),
        ("PullUpload", {"MediaUrl": "file:///a.mp4"}, value + "MediaUrl", "http://"),
        ("PullUpload", {"MediaUrl": "http://127.0.0.1/a.mp4"}, value + "MediaUrl", "private"),
        ("ModifyEventConfig", {"SignKey": "a b"}, value + "SignKey", "pattern"),
        ("PullEvents", {}, "FailedOperation", "Mode to PULL"),
    ]:
        error = account.error_of(action, **fields)
        assert (error.code, words in error.message) == (code, True), error
    assert not Task.objects.exists()


def test_a_key_reaches_only_its_own_project(account):
    definition = account.call("CreateReviewTemplate", Labels=["Porn"])["Definition"]
    file_id = account.upload()
    task_id = account.call("ReviewAudioVideo", FileId=file_id)["TaskId"]
    session_key = account.call("ApplyUpload", MediaType="mp4")["VodSessionKey"]

    other = Account.of_project(ensure_project("second", actor=SYSTEM))
    assert other.error_of("DescribeTaskDetail", TaskId=task_id).code.endswith(".TaskId")
    assert other.error_of("ReviewAudioVideo", FileId=file_id).code.endswith(".FileId")
    assert other.error_of("DeleteMedia", FileId=file_id).code.endswith(".FileId")
    assert other.error_of("DeleteReviewTemplate", Definition=definition).code.endswith("NotExist")
    assert other.error_of("CommitUpload", VodSessionKey=session_key).code.endswith("SessionKey")
    assert other.call("DescribeTasks")["TaskSet"] == []


def test_a_template_is_made_changed_listed_and_deleted(account):
    made = account.call("CreateReviewTemplate", Labels=["Ad"], Name="ads", SubAppId="1500000001")
    which = {"Definition": made["Definition"]}
    account.call("ModifyReviewTemplate", Comment="for shops", **which)

    listed = account.call("DescribeReviewTemplates")
    shown = [(t["Definition"], t["Type"], t["Labels"]) for t in listed["ReviewTemplateSet"]]
    preset = (10, "Preset", ["Porn", "Terror", "Polity", "Moan"])
    assert shown == [preset, (made["Definition"], "Custom", ["Ad"])]
    (custom,) = account.call("DescribeReviewTemplates", Type="Custom")["ReviewTemplateSet"]
    assert (custom["Name"], custom["Comment"]) == ("ads", "for shops")
    page = account.call("DescribeReviewTemplates", Offset=1, Limit=1)
    assert (page["TotalCount"], page["ReviewTemplateSet"]) == (2, [custom])

    account.call("DeleteReviewTemplate", **which)
    assert account.call("DescribeReviewTemplates", Definitions=[*which.values()])["TotalCount"] == 0


def test_a_project_has_room_for_fifty_templates(account, project):
    for _ in range(50):
        project.vod_templates.create(labels=["Porn"])
    error = account.error_of("CreateReviewTemplate", Labels=["Porn"])
    assert error.code == "LimitExceeded.TooMuchTemplate"


def test_a_procedure_is_made_reset_run_and_deleted(account):
    account.call("CreateProcedureTemplate", Name="check")
    again = account.error_of("CreateProcedureTemplate", Name="check")
    assert again.code == "InvalidParameter.ExistedProcedureName"
    run = {"FileId": account.upload(), "ProcedureName": "check", "SessionContext": "order 7"}
    assert "no ReviewAudioVideoTask" in account.error_of("ProcessMediaByProcedure", **run).message

    account.call("ResetProcedureTemplate", Name="check", ReviewAudioVideoTask={"Definition": 10})
    review = account.review(
        account.call("ProcessMediaByProcedure", **run)["ReviewAudioVideoTaskId"]
    )
    assert (review["Status"], review["SessionContext"]) == ("PROCESSING", "order 7")

    account.call("DeleteProcedureTemplate", Name="check")
    assert account.call("DescribeProcedureTemplates")["TotalCount"] == 0


def test_the_preset_asks_for_what_is_installed_and_a_template_asks_by_name(account, project):
    save_term(project, "wire the money", label="scam", suggestion="review", actor=SYSTEM)
    file_id = account.upload()
    definition = account.call("CreateReviewTemplate", Labels=["Illegal", "Polity"])["Definition"]
    account.call("ReviewAudioVideo", FileId=file_id, TasksPriority=-3)
    account.call("ReviewAudioVideo", FileId=file_id, Definition=definition, TasksPriority=10)

    custom, preset = finish_next(), finish_next()
    assert (custom.origin, custom.priority, preset.priority) == ("tencent_vod", 100, -30)
    assert custom.rules["labels"] == ["contraband", "politics", "scam"]
    assert preset.rules["labels"] == ["moan", "politics", "porn", "terror"]
    assert [task.rules["labels_if_installed"] for task in (custom, preset)] == [False, True]


def test_a_session_id_is_used_once_in_three_days_and_not_by_a_refused_request(account):
    request = {"FileId": account.upload(), "SessionId": "once"}
    account.error_of("ReviewAudioVideo", ReviewContents=["Cover"], **request)
    account.call("ReviewAudioVideo", **request)
    assert account.error_of("ReviewAudioVideo", **request).code.endswith(".SessionId")
    assert Task.objects.count() == 1

    assert VodClaim.objects.get().expires_at > timezone.now() + timedelta(days=2.9)
    VodClaim.objects.update(expires_at=timezone.now())
    assert (
        account.review(account.call("ReviewAudioVideo", **request)["TaskId"])["SessionId"] == "once"
    )


def test_tasks_are_filtered_sorted_and_paged_while_more_arrive(account):
    files = [account.upload(), account.upload()]
    ids = [account.call("ReviewAudioVideo", FileId=files[n % 2])["TaskId"] for n in range(5)]
    finish_next()

    def listed(**fields):
        return [task["TaskId"] for task in account.call("DescribeTasks", **fields)["TaskSet"]]

    assert listed(Status="FINISH") == listed(FinishTime={"After": "2020-01-01T08:00:00+08:00"})
    assert listed(Status="FINISH") == ids[:1]
    assert listed(Status="WAITING", FileId=files[0]) == [ids[4], ids[2]]
    assert listed(CreateTime={"Before": "2020-01-01T00:00:00Z"}) == []
    assert listed(Sort={"Field": "CreateTime", "Order": "Asc"}) == ids

    seen, token = [], None
    while token != "":
        page = account.call("DescribeTasks", Limit=2, ScrollToken=token)
        seen, token = seen + [task["TaskId"] for task in page["TaskSet"]], page["ScrollToken"]
        account.call("ReviewAudioVideo", FileId=files[0])
    assert seen == ids[::-1]
