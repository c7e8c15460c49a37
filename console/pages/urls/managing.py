"""Signing in, and the pages that set a project up."""

from django.contrib.auth.views import LogoutView
from django.urls import include, path

from console.pages import password, references, retention, single_sign_on
from console.pages.access import page_or_form
from tasks_api.models.references import ReferenceKind

urlpatterns = [
    path("login/", single_sign_on.SignIn.as_view(), name="login"),
    path("login/oidc/", single_sign_on.begin, name="single-sign-on"),
    path("login/oidc/callback/", single_sign_on.finish, name="single-sign-on-return"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("password/", page_or_form(password.change), name="password"),
    path("policies/", include("console.pages.policies")),
    path("terms/", include("console.pages.terms")),
    path("faces/", include(references.routes(ReferenceKind.FACE))),
    path("bank/", include(references.routes(ReferenceKind.MEDIA))),
    path("members/", include("console.pages.members")),
    path("keys/", include("console.pages.keys")),
    path("retention/", page_or_form(retention.show_or_save), name="retention"),
    path("webhooks/", include("console.pages.webhooks")),
    path("providers/", include("console.pages.providers")),
]
