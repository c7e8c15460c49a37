from django.contrib.auth.views import LogoutView
from django.urls import include, path, re_path
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django.views.generic import RedirectView

from console.pages import access, calls, queue, review, tasks, terms, upload

TASK = r"(?P<task_id>[0-9a-f]{32})"
page_or_form = require_http_methods(["GET", "HEAD", "POST"])

urlpatterns = [
    path("login/", access.SignIn.as_view(), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("favicon.ico", RedirectView.as_view(url="/static/favicon.svg")),
    path("", require_safe(queue.show_queue), name="queue"),
    path("review/", require_safe(review.open_next), name="review"),
    path("review/skipped/", require_POST(review.return_to_skipped), name="review-skipped"),
    re_path(rf"^review/{TASK}/$", page_or_form(review.show_or_decide), name="item"),
    re_path(rf"^review/{TASK}/skip/$", require_POST(review.skip), name="item-skip"),
    re_path(rf"^review/{TASK}/take/$", require_POST(review.take_over), name="item-take"),
    re_path(rf"^review/{TASK}/watch/$", require_POST(review.watch), name="item-watch"),
    path("tasks/", require_safe(tasks.list_tasks), name="tasks"),
    re_path(rf"^tasks/{TASK}/stop/$", require_POST(tasks.stop), name="task-stop"),
    re_path(rf"^tasks/{TASK}/retry/$", require_POST(tasks.retry), name="task-retry"),
    re_path(rf"^tasks/{TASK}/delete/$", page_or_form(tasks.delete), name="task-delete"),
    path("upload/", page_or_form(upload.upload), name="upload"),
    path("call/", require_safe(calls.try_call), name="call"),
    path("call/token/", require_POST(calls.call_token), name="call-token"),
    path("vod/", include("console.pages.vod")),
    path("webhooks/", include("console.pages.webhooks")),
    path("providers/", include("console.pages.providers")),
    path("terms/", page_or_form(terms.list_or_add), name="terms"),
    re_path(
        r"^terms/(?P<term_id>[0-9]{1,18})/remove/$", require_POST(terms.remove), name="term-remove"
    ),
]
