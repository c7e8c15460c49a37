from django.urls import include, path
from rest_framework.routers import SimpleRouter

from tasks_api.rest import (
    appeals,
    audit,
    buckets,
    callbacks,
    policies,
    providers,
    references,
    retention,
    tasks,
    terms,
    texts,
    uploads,
    webhooks,
)

router = SimpleRouter(trailing_slash=False)
router.register("tasks", tasks.TaskViewSet, basename="api-task")
router.register("appeals", appeals.AppealViewSet, basename="api-appeal")
router.register("terms", terms.TermViewSet, basename="api-term")
router.register("policies", policies.PolicyViewSet, basename="api-policy")
router.register("known-faces", references.KnownFaceViewSet, basename="api-known-face")
router.register("known-media", references.KnownMediaViewSet, basename="api-known-media")
router.register("webhooks", webhooks.EndpointViewSet, basename="api-webhook")
router.register("deliveries", webhooks.DeliveryViewSet, basename="api-delivery")
router.register("providers", providers.ProviderViewSet, basename="api-provider")
router.register("callbacks", callbacks.CallbackViewSet, basename="api-callback")
router.register("audit", audit.AuditViewSet, basename="api-audit")

urlpatterns = [
    *router.urls,
    path("", include("tasks_api.rooms.views")),
    path("retention", retention.RetentionView.as_view()),
    path("uploads", uploads.UploadsView.as_view()),
    path("uploads/<str:id>", uploads.UploadView.as_view()),
    path("texts", texts.TextsView.as_view()),
    path("buckets/<str:bucket>/<path:key>", buckets.ObjectView.as_view()),
]
