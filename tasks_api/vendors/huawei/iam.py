"""The two parts of Huawei's identity service that clients need: tokens, and the project's id."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from django.contrib.auth import authenticate
from django.http import HttpRequest, JsonResponse
from django.utils import timezone
from rest_framework import serializers

from tasks_api import links, logins
from tasks_api.actions.audit import record
from tasks_api.keys import key_by_access_key
from tasks_api.models import Membership, Project, User
from tasks_api.rest.fields import Choice
from tasks_api.vendors import signing
from tasks_api.vendors.huawei import errors
from tasks_api.vendors.huawei.callers import TOKEN_LIFETIME, Grant, actor_of, make_token
from tasks_api.vendors.huawei.errors import HuaweiError
from tasks_api.vendors.huawei.fields import Fields, read, read_query

# Huawei names a project after its region, and a sub-project `<region>_<name>`.
REGION = re.compile(r"[a-z]{2}-[a-z]+-\d+[a-z]?(_.+)?")
TIME_FORMAT = "%Y-%m-%dT%H:%M:%S.%fZ"


class Named(Fields):
    id = serializers.CharField(required=False)
    name = serializers.CharField(required=False)


class Account(Fields):
    name = serializers.CharField(max_length=150)
    password = serializers.CharField(max_length=4096, trim_whitespace=False)
    domain = Named(required=False)


class Password(Fields):
    user = Account()


class Identity(Fields):
    methods = serializers.ListField(child=Choice(["password"]), allow_empty=False)
    password = Password()


class ProjectScope(Named):
    domain = Named(required=False)


class Scope(Fields):
    unsupported = {"domain": "the tasks API takes only a token that is scoped to a project."}

    project = ProjectScope()


class Auth(Fields):
    identity = Identity()
    scope = Scope(required=False)


class TokenRequest(Fields):
    auth = Auth()


class TokenQuery(Fields):
    nocatalog = serializers.CharField(required=False)


class ProjectQuery(Fields):
    name = serializers.CharField(required=False)


def issue_token(request: HttpRequest, body: Mapping[str, Any]) -> JsonResponse:
    query = read_query(TokenQuery, request.GET)
    auth = read(TokenRequest, body)["auth"]
    account, scope = auth["identity"]["password"]["user"], auth.get("scope", {}).get("project", {})
    grants = _grants(request, account["name"], account["password"])
    grant = _in_scope(grants, scope, account.get("domain", {}).get("name"))
    record(grant.project_id, actor_of(grant), "token.issued", grant.project)
    now = timezone.now()
    region = scope["name"] if REGION.fullmatch(scope.get("name", "")) else "*"
    endpoint = {"interface": "public", "region": region, "region_id": region}
    endpoint["url"] = links.absolute_url(f"/v2/{grant.project_id}", request)
    catalog = [{"name": "iva", "type": "iva", "endpoints": [endpoint]}]
    token = {
        "issued_at": now.strftime(TIME_FORMAT),
        "expires_at": (now + TOKEN_LIFETIME).strftime(TIME_FORMAT),
        "methods": ["password"],
        "catalog": [] if query.get("nocatalog") else catalog,
        "project": {"id": grant.project_id, "name": scope.get("name", grant.project.name)},
        "user": {"name": account["name"]},
    }
    headers = {"X-Subject-Token": make_token(grant)}
    return JsonResponse({"token": token}, status=201, headers=headers)


def list_projects(request: HttpRequest, project: Project) -> JsonResponse:
    """The caller's one project, which also answers to the name of any region."""
    name = read_query(ProjectQuery, request.GET).get("name") or project.name
    page = {"self": links.absolute_url(request.path, request), "previous": None, "next": None}
    entry = {
        "id": project.id,
        "name": name,
        "description": project.name,
        "domain_id": project.id,
        "parent_id": project.id,
        "is_domain": False,
        "enabled": True,
        "links": page,
    }
    matches = name == project.name or REGION.fullmatch(name)
    return JsonResponse({"projects": [entry] if matches else [], "links": page})


def _grants(request: HttpRequest, name: str, password: str) -> Sequence[Grant]:
    # A secret key cannot be guessed, so strangers' guesses must not lock its holder out.
    key = key_by_access_key(name)
    if key and signing.same_signature(key.secret_key, password):
        return [key]
    try:
        user = authenticate(request, username=User.normalize_username(name), password=password)
    except logins.TooManyTries as error:
        message, wait = str(error.message), {"Retry-After": str(logins.WINDOW.seconds)}
        raise HuaweiError(errors.OVER_QUOTA, message, status=429, headers=wait) from None
    if user is None:
        raise HuaweiError(errors.BAD_CREDENTIALS, "The name or the password is wrong.")
    members = Membership.objects.filter(user=user).select_related("project", "user")
    return [member for member in members if member.can_moderate]


def _in_scope(grants: Sequence[Grant], scope: Mapping[str, Any], domain: str | None) -> Grant:
    name = scope.get("name")
    if "id" in scope:
        found = [grant for grant in grants if grant.project_id == scope["id"]]
    else:
        found = [grant for grant in grants if grant.project.name == name]
        if not found and (name is None or REGION.fullmatch(name)):
            found = [grant for grant in grants if grant.project.name == domain] or list(grants)
    if not found:
        message = "This account is no admin or moderator of the project in auth.scope."
        raise HuaweiError(errors.FORBIDDEN, message)
    if len(found) > 1:
        names = ", ".join(sorted(grant.project.name for grant in found))
        message = f"Name one of this account's projects as the scope or the domain: {names}."
        raise HuaweiError(errors.BAD_PARAMETER, message)
    return found[0]
