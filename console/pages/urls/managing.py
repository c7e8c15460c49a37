"""Signing in, and the pages that set a project up."""

from django.contrib.auth.views import LogoutView
from django.urls import include, path, re_path
from django.views.decorators.http import require_POST

from console.pages import access, terms
from console.pages.access import page_or_form

urlpatterns = [
    path("login/", access.SignIn.as_view(), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("webhooks/", include("console.pages.webhooks")),
    path("providers/", include("console.pages.providers")),
    path("terms/", page_or_form(terms.list_or_add), name="terms"),
    re_path(
        r"^terms/(?P<term_id>[0-9]{1,18})/remove/$", require_POST(terms.remove), name="term-remove"
    ),
]
