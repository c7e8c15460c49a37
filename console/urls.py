from django.contrib import admin
from django.urls import include, path

urlpatterns = [
    path("admin/", admin.site.urls),
    path("", include("tasks_api.urls")),
    path("", include("console.pages.urls")),
]

handler400 = "tasks_api.rest.errors.bad_request"
handler404 = "console.language.not_found"
handler500 = "tasks_api.rest.errors.server_error"
