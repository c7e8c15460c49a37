from django.urls import include, path

from tasks_api import health, media_view
from tasks_api.clouds.inbox import take_callback
from tasks_api.metrics.view import serve_metrics
from tasks_api.rest.docs import DocsView, SchemaView

urlpatterns = [
    path("healthz", health.healthz),
    path("readyz", health.readyz),
    path("metrics", serve_metrics),
    path("media/<str:token>", media_view.serve_media, name="media"),
    path("media/<str:token>/<str:file_name>", media_view.serve_media),
    path("callbacks/<str:token>", take_callback, name="callback"),
    path("api/schema", SchemaView.as_view(), name="schema"),
    path("docs", DocsView.as_view(), name="docs"),
    path("api/", include("tasks_api.calls.urls")),
    path("api/v1/", include("tasks_api.rest.urls")),
]
