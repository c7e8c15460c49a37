"""The page on which any member tries a call, as a client of the call API."""

from django.http import HttpResponse, JsonResponse

from console.pages.access import Visit, for_members
from tasks_api.calls.tokens import issue_token


@for_members
def try_call(visit: Visit) -> HttpResponse:
    return visit.render("pages/call.html", {})


@for_members
def call_token(visit: Visit) -> HttpResponse:
    return JsonResponse({"access_token": issue_token(visit.member), "user_id": visit.user.pk})
