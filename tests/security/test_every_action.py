"""Every action of the vendors' APIs, as a stranger, as another project and as each scope.

A new action fails here until its table says who may use it.
"""

import json
import re

import pytest
from django.test import Client
from tencentcloud.common.exception import TencentCloudSDKException

from tasks_api.actions import rooms, tencent_objects
from tasks_api.actions.audit import SYSTEM
from tasks_api.models import User
from tasks_api.vendors import VENDORS
from tasks_api.vendors.huawei.api import TASK_ROUTES
from tasks_api.vendors.tencent_ci.api import OPERATIONS
from tasks_api.vendors.tencent_vod.api import ACTIONS
from tasks_api.vendors.volcengine.detection import ACTIONS as ROOM_ACTIONS
from tests.rooms.support import Rtc
from tests.security.world import NAME, RECEIVER, undone
from tests.vendors.huawei_support import Huawei, task_body
from tests.vendors.tencent_support import HERE, Account, InProcess

SCOPES = ["read", "submit", "full"]
GONE = "NoSuchUpload"


@pytest.fixture
def keys(people):
    """The stranger knows an access key, which is no secret, and guesses the rest."""
    guessed = people["keys"]["full"] | {"secret_key": "guess", "token": "guess"}
    return people["keys"] | {"stranger": guessed}


def walk(keys, least, send, *, denied, unknown, missing=None):
    """`send(key)` gives an error code or None, and the answer's text.

    With `missing`, the request names one of the project's records, which no other project finds.
    """
    for who, key in keys.items():
        with undone() as writes:
            code, text = send(key)
        if who == "stranger" or (who in SCOPES and SCOPES.index(who) < SCOPES.index(least)):
            assert (code, writes) == (unknown if who == "stranger" else denied, []), (who, text)
        elif who == "outsider":
            assert code in missing if missing else NAME not in text, (who, text)
        else:
            assert code not in (denied, unknown, *(missing or ())), (who, text)


def account_of(key):
    return Account(key["access_key"], key["secret_key"], key["bucket"])


def test_every_vendor_is_walked():
    assert set(VENDORS) == {"tencent_vod", "tencent_ci", "huawei", "volcengine"}


def test_tencent_vod(keys, records):
    own, file = account_of(keys["full"]), {"FileId": records["file"]}
    template = own.call("CreateReviewTemplate", Labels=["Porn"], Name=NAME)["Definition"]
    template, procedure = {"Definition": template}, {"Name": NAME}
    own.call("CreateProcedureTemplate", ReviewAudioVideoTask=template, **procedure)
    task = {"TaskId": own.call("ReviewAudioVideo", **file, SessionContext=NAME)["TaskId"]}
    session = {"VodSessionKey": own.call("ApplyUpload", MediaType="mp4")["VodSessionKey"]}
    own.call("ModifyEventConfig", Mode="PUSH", NotificationUrl=RECEIVER)
    no_file, no_template = "InvalidParameterValue.FileId", "ResourceNotFound.TemplateNotExist"
    no_procedure = "InvalidParameter.ProcedureNameNotExist"
    no_plan = "InvalidParameterValue.ProcedureName"
    table = {
        "DescribeEventConfig": ("read", {}),
        "DescribeMediaInfos": ("read", {"FileIds": [records["file"]]}),
        "DescribeTaskDetail": ("read", task, "InvalidParameterValue.TaskId"),
        "DescribeTasks": ("read", {}),
        "DescribeReviewTemplates": ("read", {}),
        "DescribeProcedureTemplates": ("read", {}),
        "PullEvents": ("submit", {}),
        "ConfirmEvents": ("submit", {"EventHandles": ["1"]}),
        "PullUpload": ("submit", {"MediaUrl": "http://media.invalid/a.mp4"}),
        "ApplyUpload": ("submit", {"MediaType": "mp4"}),
        "CommitUpload": ("submit", session, "InvalidParameterValue.VodSessionKey"),
        "ReviewAudioVideo": ("submit", file, no_file),
        "ProcessMediaByProcedure": ("submit", file | {"ProcedureName": NAME}, no_plan),
        "DeleteMedia": ("full", file, no_file),
        "ModifyEventConfig": ("full", {"Mode": "PULL"}),
        "CreateReviewTemplate": ("full", {"Labels": ["Porn"]}),
        "ModifyReviewTemplate": ("full", template, no_template),
        "DeleteReviewTemplate": ("full", template, no_template),
        "CreateProcedureTemplate": ("full", {"Name": "new"}),
        "ResetProcedureTemplate": ("full", procedure, no_procedure),
        "DeleteProcedureTemplate": ("full", procedure, no_procedure),
    }
    assert set(table) == set(ACTIONS)
    codes = {"denied": "UnauthorizedOperation", "unknown": "AuthFailure.SignatureFailure"}
    for action, (least, fields, *missing) in table.items():

        def send(key, action=action, fields=fields):
            try:
                return None, json.dumps(account_of(key).vod.call_json(action, fields))
            except TencentCloudSDKException as error:
                return error.code, f"{action}: {error.message}"

        walk(keys, least, send, **codes, missing=missing)

    def upload_as_end_user(key):
        signature = (account := account_of(key)).client_signature()
        answer = account.as_end_user("ApplyUploadUGC", signature=signature, videoType="mp4")
        return answer["message"].partition(":")[0], json.dumps(answer)

    walk(keys, "submit", upload_as_end_user, **codes)


def test_tencent_ci_and_cos(project, keys, records):
    job = account_of(keys["full"]).submit("private.mp4")
    parts = {"uploadId": tencent_objects.begin_upload(project, project.bucket, NAME, {}).id}
    submission = "<Request><Input><Object>private.mp4</Object></Input>{}</Request>"
    submission = submission.format("<Conf><Snapshot><Count>1</Count></Snapshot></Conf>")
    listed = "<Part><PartNumber>1</PartNumber><ETag>a</ETag></Part>"
    completion = f"<CompleteMultipartUpload>{listed}</CompleteMultipartUpload>"
    table = {
        ("POST", "jobs", ""): ("submit", "video/auditing", {}, submission, "NoSuchKey"),
        ("GET", "job", ""): ("read", f"video/auditing/{job}", {}, "", "NoSuchJob"),
        ("PUT", "object", ""): ("submit", "new", {}, "bytes"),
        ("GET", "object", ""): ("read", "private.mp4", {}, "", "NoSuchKey"),
        ("HEAD", "object", ""): ("read", "private.mp4", {}, "", 404),
        ("DELETE", "object", ""): ("full", "private.mp4", {}, ""),
        ("HEAD", "bucket", ""): ("read", "", {}, ""),
        ("GET", "bucket", "uploads"): ("read", "", {"uploads": ""}, ""),
        ("POST", "object", "uploads"): ("submit", "new", {"uploads": ""}, ""),
        ("PUT", "object", "uploadId"): ("submit", NAME, parts | {"partNumber": "1"}, "a", GONE),
        ("GET", "object", "uploadId"): ("read", NAME, parts, "", GONE),
        ("POST", "object", "uploadId"): ("submit", NAME, parts, completion, GONE),
        ("DELETE", "object", "uploadId"): ("submit", NAME, parts, "", GONE),
    }
    assert set(table) == set(OPERATIONS)
    for (method, *_), (least, path, query, body, *missing) in table.items():

        def send(key, method=method, path=path, query=query, body=body):
            # Another project can name this one's bucket, and gets a bucket of its own.
            account, headers = account_of(key), {"Host": f"{project.bucket}.cos.test"}
            headers["Authorization"] = account.cos.get_auth(
                method, project.bucket, path or "/", Headers=dict(headers), Params=query
            )
            url = f"http://{HERE}/{path}"
            answer = account.web.request(method, url, params=query, data=body, headers=headers)
            found = re.search(r"<Error><Code>(\w+)", answer.text)
            return found[1] if found else answer.status_code, answer.text

        unknown = 403 if method == "HEAD" else "SignatureDoesNotMatch"
        walk(keys, least, send, denied="AccessDenied", unknown=unknown, missing=missing)


def test_huawei(project, keys, people):
    huawei = Huawei(project)
    task = huawei.create(name=NAME)
    table = {
        ("", "GET"): "read",
        ("", "POST"): "submit",
        ("/{id}", "GET"): "read",
        ("/{id}", "PUT"): "submit",
        ("/{id}", "DELETE"): "full",
        ("/{id}/start", "POST"): "submit",
        ("/{id}/stop", "POST"): "submit",
    }
    assert set(table) == {(rest, method) for rest in TASK_ROUTES for method in TASK_ROUTES[rest]}
    client = Client()
    for (rest, method), least in table.items():

        def send(key, rest=rest, method=method, named=None):
            path = huawei.path(rest.format(id=task.id))
            path = path.replace(project.id, named or key["project_id"])
            body = json.dumps(task_body() if (rest, method) == ("", "POST") else {})
            headers = {"X-Auth-Token": key["token"]}
            answer = client.generic(method, path, body, "application/json", headers=headers)
            return answer.status_code >= 400 and answer.json()["error_code"], answer.text

        missing = ["IVA.0005"] if rest else None
        walk(keys, least, send, denied="IVA.0009", unknown="IVA.0001", missing=missing)
        assert send(keys["outsider"], named=project.id)[0] == "IVA.0009"

    def sign_in(name):
        user = User.objects.get(username=name)
        user.set_password("correct-horse")
        user.save()
        account = {"user": {"name": name, "password": "correct-horse"}}
        auth = {"identity": {"methods": ["password"], "password": account}}
        auth["scope"] = {"project": {"id": project.id}}
        return client.post("/v3/auth/tokens", {"auth": auth}, "application/json").status_code

    assert {name for name in people["members"] if sign_in(name) == 201} == {"admin", "moderator"}
    assert client.get("/v3/projects").status_code == 401


def test_volcengine(project, keys):
    rooms.start_checking(project, "app", "room", rooms.Asked(NAME), actor=SYSTEM)
    table = {"StartDetection": "submit", "StopDetection": "submit", "ListDetectionTask": "read"}
    assert set(table) == set(ROOM_ACTIONS)
    for action, least in table.items():

        def send(key, action=action):
            client = Rtc(f"http://{HERE}", key)
            client.session.mount("http://", InProcess())
            answer = client.call(action, RoomId="room")
            if key is keys["outsider"]:
                assert project.rooms.get(name="room").orders.filter(ended_at=None).count() == 2
            return answer["ResponseMetadata"].get("Error", {}).get("Code"), json.dumps(answer)

        walk(keys, least, send, denied="AccessDenied", unknown="SignatureDoesNotMatch")
