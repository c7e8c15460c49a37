"""Login and call records. Their errors are `{detail}`, unlike those of `/api/v1`."""

import math
from typing import Any, cast

from django.core.exceptions import RequestDataTooBig
from django.db.models import Case, Q, QuerySet, Value, When
from django.http import HttpRequest, HttpResponseBase
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView, exception_handler

from tasks_api import bodies, cross_origin, logins, quotas
from tasks_api.actions import calls
from tasks_api.actions.audit import Actor
from tasks_api.actions.tasks import delete_task
from tasks_api.calls import tokens
from tasks_api.calls.representations import (
    RESULTS,
    CallRecordSerializer,
    CallUserSerializer,
    detection_log,
)
from tasks_api.errors import Refusal
from tasks_api.models import Membership, TaskState, User
from tasks_api.models.calls import Call
from tasks_api.rest.schema import SchemaWithErrors

# A person's decision wins. A call that went partly unchecked is not called safe.
DETECTED_RESULT = Case(
    When(task__decision="pass", then=Value("safe")),
    When(Q(task__decision="block") | Q(level=3), then=Value("fake")),
    When(task__suggestion__in=["review", "block"], then=Value("suspicious")),
    default=Value("safe"),
)


class CallTokenAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, Membership]:
        scheme, _, token = request.headers.get("Authorization", "").strip().partition(" ")
        if scheme.lower() != "bearer":
            raise tokens.BadToken("no_token", "Send the header as: Authorization: Bearer <token>")
        member = tokens.read_token(token.strip())
        quotas.spend_request(request._request, f"user:{member.user_id}")
        return member.user, member


class CallTokenScheme(OpenApiAuthenticationExtension):
    target_class = CallTokenAuthentication
    name = "callToken"

    def get_security_definition(self, auto_schema: AutoSchema) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "From `/api/users/login`."}


def _detail(status: int, text: str, **headers: str) -> Response:
    challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    return Response({"detail": text}, status, headers=challenge | headers)


def _as_detail(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, Refusal):
        return _detail(error.status, error.message, **error.headers)
    if isinstance(error, logins.TooManyTries):
        return _detail(429, str(error.message), **{"Retry-After": str(logins.WINDOW.seconds)})
    if isinstance(error, RequestDataTooBig):
        return _detail(413, "The request is too large.")
    if isinstance(error, ValidationError) and isinstance(error.detail, dict):
        problems = cast(dict[str, list[str]], error.detail).items()
        return _detail(422, " ".join(f"{name}: {texts[0]}" for name, texts in problems))
    return exception_handler(error, context)


def _wrapped(data: Any) -> Response:
    return Response({"code": 200, "message": "success", "data": data})


def _valid(form: type[serializers.Serializer], given: Any) -> dict[str, Any]:
    filled = form(data=given)
    filled.is_valid(raise_exception=True)
    return filled.validated_data


def _describe(member: Membership) -> dict[str, Any]:
    return CallUserSerializer(member).data


class CallSchema(SchemaWithErrors):
    failure = OpenApiTypes.OBJECT


class CallView(bodies.AdmitsBodies, APIView):
    authentication_classes = [CallTokenAuthentication]
    schema = CallSchema()

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        # A call's client is often a web page, served from somewhere else.
        if request.method == "OPTIONS":
            return cross_origin.answer_preflight(request)
        return cross_origin.open_to_any_site(super().dispatch(request, *args, **kwargs))

    def get_exception_handler(self) -> Any:
        return _as_detail

    @property
    def member(self) -> Membership:
        return cast(Membership, self.request.auth)

    def records(self) -> QuerySet[Call]:
        own = self.member.user.calls.exclude(task__state=TaskState.DELETING)
        return own.select_related("task__blob").annotate(detected_result=DETECTED_RESULT)

    def show(self, call: Call) -> dict[str, Any]:
        return CallRecordSerializer(call, context={"request": self.request}).data


class CallLoginSerializer(serializers.Serializer):
    phone = serializers.CharField(required=False)
    username = serializers.CharField(required=False, help_text="In place of `phone`.")
    password = serializers.CharField(trim_whitespace=False, max_length=1024)


class LoginView(CallView):
    authentication_classes = []
    permission_classes = []

    @extend_schema(
        summary="Log in for a call token",
        tags=["calls"],
        request=CallLoginSerializer,
        responses=OpenApiTypes.OBJECT,
    )
    def post(self, request: Request) -> Response:
        given = _valid(CallLoginSerializer, request.data)
        field = "phone" if "phone" in given else "username"
        if field not in given:
            return _detail(422, "phone: This field is required.")
        user = User.objects.filter(**{field: given[field]}).first()
        if not logins.check_password(request, given[field], user, given["password"]) or not user:
            return _detail(401, f"The {field} or the password is wrong.")
        if not user.is_active:
            return _detail(403, "This account is disabled.")
        if (member := user.memberships.order_by("id").first()) is None:
            return _detail(403, "This account belongs to no project.")
        token = tokens.issue_token(member)
        body = {"access_token": token, "token_type": "bearer", "user": _describe(member)}
        return Response(body, headers={"Cache-Control": "no-store"})


class MeView(CallView):
    @extend_schema(summary="Show the token's user", tags=["calls"], responses=CallUserSerializer)
    def get(self, request: Request) -> Response:
        return Response(_describe(self.member))


class NewCallSerializer(serializers.Serializer):
    platform = serializers.CharField(default="other", allow_blank=True)
    target_identifier = serializers.CharField(default="", allow_blank=True, max_length=100)


class StartView(CallView):
    @extend_schema(
        summary="Start a call, for its socket to open",
        tags=["calls"],
        parameters=[NewCallSerializer],
        request=None,
        responses=OpenApiTypes.OBJECT,
    )
    def post(self, request: Request) -> Response:
        given = _valid(NewCallSerializer, request.query_params)
        call = calls.start_call(self.member, given["platform"], given["target_identifier"])
        return Response({"call_id": call.number, "status": "started"})


class RecordQuerySerializer(serializers.Serializer):
    page = serializers.IntegerField(default=1, min_value=1, max_value=10**9)
    page_size = serializers.IntegerField(default=20, min_value=1, max_value=100)
    result_filter = serializers.ChoiceField(RESULTS, default="", allow_blank=True)


class RecordsView(CallView):
    @extend_schema(
        summary="List the user's calls, newest first",
        tags=["calls"],
        parameters=[RecordQuerySerializer],
        responses=OpenApiTypes.OBJECT,
    )
    def get(self, request: Request) -> Response:
        given = _valid(RecordQuerySerializer, request.query_params)
        page, size, records = given["page"], given["page_size"], self.records().order_by("-pk")
        if wanted := given["result_filter"]:
            records = records.filter(Q(detected_result=wanted))
        total = records.count()
        pages = {"page": page, "page_size": size, "total": total}
        return _wrapped(
            {
                "records": [self.show(call) for call in records[(page - 1) * size : page * size]],
                "pagination": pages | {"total_pages": math.ceil(total / size)},
            }
        )


class RecordView(CallView):
    @extend_schema(summary="Show a call", tags=["calls"], responses=OpenApiTypes.OBJECT)
    def get(self, request: Request, call_id: str) -> Response:
        call = calls.find_call(self.records(), call_id)
        return _wrapped({"call_record": self.show(call), "detection_log": detection_log(call)})

    @extend_schema(
        summary="Delete a call with its evidence",
        tags=["calls"],
        responses={200: OpenApiTypes.OBJECT},
    )
    def delete(self, request: Request, call_id: str) -> Response:
        call = calls.find_call(self.records(), call_id)
        delete_task(call.task, actor=Actor.of_user(self.member.user))
        return _wrapped({"call_id": call.number})
