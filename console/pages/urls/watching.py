"""The pages that bring work in and list it."""

from django.urls import include, path, re_path
from django.views.decorators.http import require_POST, require_safe
from django.views.generic import RedirectView

from console.pages import audit_log, calls, dashboard, queue, tasks, upload, upload_pieces, wall
from console.pages.access import TASK, page_or_form

UPLOAD = r"^upload/pieces/(?P<upload_id>[0-9a-f]{32})"

urlpatterns = [
    path("favicon.ico", RedirectView.as_view(url="/static/favicon.svg")),
    path("", require_safe(queue.show_queue), name="queue"),
    path("queue/decide/", require_POST(queue.decide_many), name="queue-decide"),
    path("queue/target/", require_POST(queue.set_target), name="queue-target"),
    path("tasks/", require_safe(tasks.list_tasks), name="tasks"),
    re_path(rf"^tasks/{TASK}/stop/$", require_POST(tasks.stop), name="task-stop"),
    re_path(rf"^tasks/{TASK}/retry/$", require_POST(tasks.retry), name="task-retry"),
    re_path(rf"^tasks/{TASK}/delete/$", page_or_form(tasks.delete), name="task-delete"),
    path("wall/", require_safe(wall.show_wall), name="wall"),
    path("dashboard/", require_safe(dashboard.show_dashboard), name="dashboard"),
    path("audit/", require_safe(audit_log.show_log), name="audit-log"),
    re_path(
        r"^audit/log\.(?P<suffix>csv|xlsx)$",
        require_safe(audit_log.export_log),
        name="audit-export",
    ),
    path("upload/", page_or_form(upload.upload), name="upload"),
    path("upload/pieces/", require_POST(upload_pieces.begin), name="upload-begin"),
    re_path(rf"{UPLOAD}/$", page_or_form(upload_pieces.go_on), name="upload-pieces"),
    re_path(rf"{UPLOAD}/cancel/$", require_POST(upload_pieces.cancel), name="upload-cancel"),
    path("call/", require_safe(calls.try_call), name="call"),
    path("call/token/", require_POST(calls.call_token), name="call-token"),
    path("vod/", include("console.pages.vod")),
]
