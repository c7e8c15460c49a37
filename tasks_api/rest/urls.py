from django.urls import path
from rest_framework.routers import SimpleRouter

from tasks_api.rest import audit, buckets, policies, tasks, terms

router = SimpleRouter(trailing_slash=False)
router.register("tasks", tasks.TaskViewSet, basename="api-task")
router.register("terms", terms.TermViewSet, basename="api-term")
router.register("policies", policies.PolicyViewSet, basename="api-policy")
router.register("audit", audit.AuditViewSet, basename="api-audit")

urlpatterns = [
    *router.urls,
    path("buckets/<str:bucket>/<path:key>", buckets.ObjectView.as_view()),
]
