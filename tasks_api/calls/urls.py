from django.urls import path

from tasks_api.calls import views

urlpatterns = [
    path("users/login", views.LoginView.as_view()),
    path("users/me", views.MeView.as_view()),
    path("call-records/start", views.StartView.as_view(), name="call-start"),
    path("call-records/my-records", views.RecordsView.as_view()),
    path("call-records/record/<str:call_id>", views.RecordView.as_view()),
]
