"""Serves every segment of a review behind a signed link. It follows a later decision."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.http import require_safe

from tasks_api.errors import NotFound
from tasks_api.links import read_token
from tasks_api.models import Task
from tasks_api.rest.errors import error_response
from tasks_api.vendors.tencent.verdicts import standing_segments
from tasks_api.vendors.tencent_vod.links import SEGMENT_FILE_PURPOSE, SEGMENT_FILES, Links
from tasks_api.vendors.tencent_vod.task_answers import segment_set


@require_safe
def serve_segment_file(request: HttpRequest) -> HttpResponse:
    token = request.path_info.removeprefix(SEGMENT_FILES).removesuffix(".txt")
    try:
        (task_id,), ends = read_token(SEGMENT_FILE_PURPOSE, token)
    except NotFound as refusal:
        return error_response(refusal.status, refusal.code, refusal.message)
    task = Task.objects.filter(pk=task_id).first()
    if task is None:
        return error_response(404, "media_deleted", "This review has been deleted.")
    segments = segment_set(task, standing_segments(task), Links(ends))
    return JsonResponse(segments, safe=False, headers={"Cache-Control": "private, no-cache"})
