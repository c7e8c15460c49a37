"""A job as CI's `JobsDetail`, with real numbers and lists, for both the XML and the callback."""

from tasks_api.actions.tencent_auditing import is_frozen
from tasks_api.models import Task, TaskState
from tasks_api.models.tencent import CiJob
from tasks_api.vendors.tencent import verdicts
from tasks_api.vendors.tencent.labels import CI_SCENES
from tasks_api.vendors.tencent_ci import moments
from tasks_api.vendors.tencent_ci.moments import FLAGS, NORMAL, SUSPECTED, Json

ID_PREFIX = "v"
STATES = {
    TaskState.PENDING: "Submitted",
    TaskState.STARTING: "Snapshoting",
    TaskState.RECOVERING: "Snapshoting",
    TaskState.RUNNING: "Auditing",
    TaskState.STOPPING: "Auditing",
}
# The label of a job that needs a person, or was blocked by one, with nothing found.
UNEXPLAINED = "Other"
NO_PICTURE = "The file has no picture, so nothing was checked. Set DetectContent to 1 for sound."


def receipt(job: CiJob) -> Json:
    task = job.task
    state = STATES.get(TaskState(task.state)) or ("Failed" if failure(task) else "Success")
    return {
        "JobId": ID_PREFIX + task.id,
        "State": state,
        "CreationTime": task.created_at.strftime("%Y-%m-%dT%H:%M:%S%z"),
    } | ({"DataId": job.data_id} if job.data_id else {})


def failure(task: Task) -> tuple[str, str] | None:
    """The code and message of a task that has ended without a verdict."""
    if not verdicts.verdict_of(task):
        code = task.error_code or "stopped"
        return code.title().replace("_", ""), verdicts.explain_failure(task)
    if not task.decision and task.media["kind"] == "audio" and not _hears(task):
        return "NoVideoStream", NO_PICTURE
    return None


def job_detail(job: CiJob, *, hits_only: bool = False) -> Json:
    """A `Url` is given without its password and query, so that the result is safe to store."""
    task = job.task
    source = {"Url": task.input["url"]} if "url" in task.input else {"Object": task.input["key"]}
    detail = receipt(job) | source | ({"UserInfo": job.user_info} if job.user_info else {})
    if not task.has_ended:
        return detail
    if failed := failure(task):
        return detail | {"Code": failed[0], "Message": failed[1]}
    if gaps := verdicts.explain_gaps(task):
        detail["Message"] = gaps
    return detail | _result(task, hits_only) | {"ForbidState": int(is_frozen(job))}


def _result(task: Task, hits_only: bool) -> Json:
    segments = verdicts.standing_segments(task)
    labels = {*task.scores, *(segment.label for segment in segments)}
    gaps = verdicts.open_gaps(task)
    checked = _scenes_of(labels)
    # A gap with no labels, such as damage to the file, is a gap in every scene.
    unchecked = _scenes_of({label for gap in gaps for label in gap["labels"] or labels})
    snapshots = moments.snapshots(task, segments, checked)
    sections = moments.audio_sections(task, segments, checked) if _hears(task) else []

    result, top = FLAGS[verdicts.verdict_of(task) or ""], verdicts.strongest(segments)
    in_doubt = next(iter(unchecked), UNEXPLAINED)
    answer: Json = {
        "Result": result,
        "Label": moments.scene_of(top) if top else in_doubt if result else NORMAL,
        "SnapshotCount": len(snapshots),
    }
    for scene in dict.fromkeys([*checked, *unchecked]):
        hit = verdicts.strongest(s for s in segments if moments.scene_of(s) == scene)
        flag = FLAGS[hit.suggestion] if hit else SUSPECTED if scene in unchecked else 0
        if hit and task.decision:
            flag = result
        count = sum(bool(s.get(f"{scene}Info", {}).get("HitFlag")) for s in snapshots)
        answer[f"{scene}Info"] = {"HitFlag": flag, "Count": count}
    for name, items in (("Snapshot", snapshots), ("AudioSection", sections)):
        answer[name] = [item for item in items if item["Result"] or not hits_only]
    return answer


def _scenes_of(labels: set[str]) -> list[str]:
    return list(dict.fromkeys(scene for label, scene in CI_SCENES.items() if label in labels))


def _hears(task: Task) -> bool:
    return "asr" in task.rules["forms"]
