"""Reviews and pulls in VOD's shapes. Each takes a task from `with_status()`."""

from typing import Any

from tasks_api.actions.tencent_reviews import COVER, MEDIA
from tasks_api.models import Segment, Task
from tasks_api.models.tencent import VodFile, VodTask, VodTaskKind
from tasks_api.vendors.tencent import verdicts
from tasks_api.vendors.tencent.labels import VOD_LABELS
from tasks_api.vendors.tencent_vod import file_answers
from tasks_api.vendors.tencent_vod.links import Links, iso_time

UNDER_WAY = ("WAITING", "PROCESSING")
SEGMENTS_SHOWN = 10
FORMS = {"image": "Image", "ocr": "OCR", "asr": "ASR", "voice": "Voice"}
INTERNAL_CODES = ("", "worker_died", "internal_error")
# Any other code says that the file is damaged.
SOURCE_ERRORS = {
    "not_media": "SourceFileError.ContentUnsupported",
    "unsupported_format": "SourceFileError.ContentUnsupported",
    "unsupported_playlist": "SourceFileError.ContentUnsupported",
    "picture_too_large": "SourceFileError.ContentUnsupported",
    "empty_file": "SourceFileError.NoVideoMedia",
}
DELETED = "The task was deleted."

Json = dict[str, Any]


def summary(task: VodTask) -> Json:
    return _progress(task) | {"TaskId": task.id, "FileId": task.file_id} | _session(task)


def detail(task: VodTask, links: Links) -> Json:
    return _progress(task) | {f"{task.kind}Task": task_object(task, links)}


def task_object(task: VodTask, links: Links) -> Json:
    status = "PROCESSING" if task.status in UNDER_WAY else "FINISH"
    own = _pull(task, links) if task.kind == VodTaskKind.PULL else _review(task, links)
    return {"TaskId": task.id, "Status": status} | own | _session(task)


def segment_set(task: Task, segments: list[Segment], links: Links) -> list[Json]:
    is_cover = task.input.get("content") == COVER
    return [_finding(s) | ({} if is_cover else _place(s, links)) for s in segments]


def _progress(task: VodTask) -> Json:
    starts = [task.started_at, *(part.started_at for part in (task.task, task.cover_task) if part)]
    return {
        "TaskType": task.kind,
        "Status": task.status,
        "CreateTime": iso_time(task.created_at),
        "BeginProcessTime": iso_time(min(filter(None, starts), default=None)),
        "FinishTime": "" if task.status in UNDER_WAY else iso_time(task.finished_at),
    }


def _session(task: VodTask) -> Json:
    return {"SessionId": task.session_id, "SessionContext": task.session_context}


def _review(review: VodTask, links: Links) -> Json:
    order = review.review or {}
    asked = {"Definition": order["definition"], "ReviewContents": order["contents"]}
    answer: Json = {"ErrCodeExt": "", "Message": "", "Input": {"FileId": review.file_id} | asked}
    if review.status in UNDER_WAY:
        return answer
    parts: dict[str, Task] = {}
    for content, task in ((MEDIA, review.task), (COVER, review.cover_task)):
        if content not in order["contents"]:
            continue
        if task is None or not verdicts.verdict_of(task):
            code, message = _failure(task)
            where = "The cover: " if content == COVER else ""
            return answer | {"ErrCodeExt": code, "Message": where + message}
        parts[content] = task

    results = {content: _result(task, links) for content, task in parts.items()}
    # With the cover alone, a client that reads only `Suggestion` must not take it for a pass.
    output = results.get(MEDIA) or {
        name: results[COVER][name] for name in ("Suggestion", "Label", "Form")
    } | {"SegmentSet": []}
    if COVER in results:
        output["CoverReviewResult"] = results[COVER]
    gaps = dict.fromkeys(filter(None, map(verdicts.explain_gaps, parts.values())))
    return answer | {"Message": " ".join(gaps) or "SUCCESS", "Output": output}


def _failure(task: Task | None) -> tuple[str, str]:
    if task is None:
        return "InternalError", DELETED
    code = SOURCE_ERRORS.get(task.error_code, "SourceFileError.ContentMalformed")
    is_internal = task.error_code in INTERNAL_CODES
    return "InternalError" if is_internal else code, verdicts.explain_failure(task)


def _result(task: Task, links: Links) -> Json:
    segments = verdicts.standing_segments(task)
    top = verdicts.strongest(segments)
    return {
        "Suggestion": verdicts.verdict_of(task),
        "Label": VOD_LABELS.get(top.label, top.label) if top else "",
        "Form": FORMS[top.form] if top else "",
        "SegmentSet": segment_set(task, segments[:SEGMENTS_SHOWN], links),
        "SegmentSetFileUrl": links.to_segment_file(task),
        "SegmentSetFileUrlExpireTime": links.expire_time,
    }


def _finding(segment: Segment) -> Json:
    return {
        "Confidence": round(100 * segment.confidence, 2),
        "Suggestion": segment.suggestion,
        "Label": VOD_LABELS.get(segment.label, segment.label),
        "SubLabel": segment.sub_label,
        "Form": FORMS[segment.form],
        "AreaCoordSet": [round(edge) for edge in segment.box or ()],
        "Text": segment.text,
        "KeywordSet": segment.keywords,
    }


def _place(segment: Segment, links: Links) -> Json:
    return {
        "StartTimeOffset": segment.start,
        "EndTimeOffset": segment.end,
        "Url": segment.evidence and links.to_screenshot(segment.evidence),
        "PicUrlExpireTime": segment.evidence and links.expire_time,
    }


def _pull(pull: VodTask, links: Links) -> Json:
    answer = {
        "ErrCode": 0,
        "Message": "SUCCESS" if pull.file_id else "",
        "FileId": pull.file_id,
        "FileUrl": "",
        "Progress": 100 if pull.file_id else 0,
        "ProcedureTaskId": "",
        "ReviewAudioVideoTaskId": pull.review_task_id,
    }
    if pull.status in UNDER_WAY:
        return answer
    if not pull.file_id:
        code, message = _failure(pull.task)
        return answer | {"ErrCode": 70000 if code == "InternalError" else 60000, "Message": message}
    file = VodFile.objects.filter(pk=pull.file_id).first()
    if file is None:
        return answer
    basic_info = file_answers.basic_info(file, links)
    described = {"MediaBasicInfo": basic_info, "MetaData": file_answers.meta_data(file)}
    return answer | described | {"FileUrl": basic_info["MediaUrl"]}
