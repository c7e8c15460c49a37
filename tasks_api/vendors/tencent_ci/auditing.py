"""Submits a video auditing job, and answers a query about one."""

from django.http import HttpResponseBase

from detection.vocabulary import Form
from tasks_api.actions.tasks import Source, Submission
from tasks_api.actions.tencent_auditing import ORIGIN, submit_job
from tasks_api.errors import NotFound, Refusal
from tasks_api.models import Project, TaskState
from tasks_api.models.tencent import CiJob
from tasks_api.rules import Rules
from tasks_api.vendors.tencent.labels import CI_SCENES, labels_to_ask
from tasks_api.vendors.tencent_ci import answers
from tasks_api.vendors.tencent_ci.call import Call
from tasks_api.vendors.tencent_ci.documents import read_body, xml_response
from tasks_api.vendors.tencent_ci.submission import Conf, Request


def submit(call: Call) -> HttpResponseBase:
    request = Request.read(read_body(call.request, "Request"))
    given, conf = request.input, request.conf
    policy = conf.biz_type.strip()
    if policy and not call.project.policies.filter(name=policy).exists():
        message = f"Conf/BizType: this project has no policy named {policy!r}. Make one so named."
        raise Refusal("InvalidArgument", message)
    if given.url:
        source = Source.from_url(given.url)
    else:
        # The SDK drops a leading slash when it uploads, but not when it submits.
        source = Source.from_object(call.project, call.bucket, given.object.removeprefix("/"))
    user_info = given.user_info
    job = submit_job(
        call.project,
        Submission(
            source,
            ORIGIN,
            policy=policy or None,
            rules=_rules(call.project, conf),
            metadata={"DataId": given.data_id} if given.data_id else {},
        ),
        actor=call.actor,
        bucket=call.bucket,
        region=call.region,
        data_id=given.data_id,
        user_info=user_info.model_dump(by_alias=True, exclude_none=True) if user_info else {},
        callback_url=conf.callback,
        callback_version=conf.callback_version,
        calls_back_hits_only=conf.callback_type == 2,
        freeze_scores=conf.freeze_scores,
    )
    content = {"JobsDetail": answers.receipt(job), "RequestId": call.request_id}
    return xml_response("Response", content)


def query(call: Call) -> HttpResponseBase:
    job_id = call.key.rpartition("/")[2]
    jobs = CiJob.objects.filter(task__project=call.project).exclude(task__state=TaskState.DELETING)
    job = jobs.select_related("task").filter(pk=job_id.removeprefix(answers.ID_PREFIX)).first()
    if job is None:
        raise NotFound("NoSuchJob", f"There is no job {job_id!r}.")
    detail = answers.job_detail(job) | ({"Url": job.task.source_url} if job.task.source_url else {})
    return xml_response("Response", {"JobsDetail": detail, "RequestId": call.request_id})


def _rules(project: Project, conf: Conf) -> Rules:
    forms = list(Form) if conf.detect_content else [Form.IMAGE, Form.OCR]
    rules: Rules = {
        "forms": [form.value for form in forms],
        "sampling": conf.snapshot.sampling(),
        "keep_frames": True,
    }
    if conf.detect_type:
        # Without sound, a moan could only be reported as unchecked.
        table = {k: v for k, v in CI_SCENES.items() if conf.detect_content or k != "moan"}
        rules["labels"] = labels_to_ask(project, conf.detect_type, table)
    return rules
