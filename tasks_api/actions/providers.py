"""A project's cloud providers."""

import secrets
from collections.abc import Mapping
from typing import Any

from django.db import transaction
from django.utils.translation import gettext as _

from tasks_api import clouds
from tasks_api.actions.audit import Actor, record
from tasks_api.clouds.endpoints import origin_of
from tasks_api.clouds.errors import CloudError
from tasks_api.errors import Conflict, Refusal
from tasks_api.models import ApiKey, Policy, Project
from tasks_api.models.providers import Provider, ProviderKind

MOST_PROVIDERS = 20
SECRETS = ("access_key", "secret_key", "callback_secret")


class CloudRefusal(Refusal):
    status = 502


@transaction.atomic
def add_provider(project: Project, fields: Mapping[str, Any], *, actor: Actor) -> Provider:
    provider = Provider(project=project, **fields)
    if provider.name.casefold() == "local":
        message = _("Findings of the local models have this name. Choose another.")
        raise Refusal("invalid_provider", message, field="name")
    if Project.objects.select_for_update().get(pk=project.pk).providers.count() >= MOST_PROVIDERS:
        message = _("A project may have %(most)d providers.") % {"most": MOST_PROVIDERS}
        raise Conflict("too_many_providers", message)
    if project.providers.filter(name=provider.name).exists():
        message = _("A provider named %(name)r exists already.") % {"name": provider.name}
        raise Conflict("provider_exists", message, field="name")
    _check(provider)
    _give_new_token(provider)
    provider.save()
    record(project.id, actor, "provider.added", provider, **_shown(fields))
    return provider


@transaction.atomic
def update_provider(provider: Provider, changes: Mapping[str, Any], *, actor: Actor) -> Provider:
    provider = Provider.objects.select_for_update().get(pk=provider.pk)
    for name, value in changes.items():
        if name in ("name", "kind") and value != getattr(provider, name):
            message = _("A provider's name and kind cannot change. Add another provider.")
            raise Refusal("invalid_provider", message, field=name)
        setattr(provider, name, value)
    _check(provider)
    if not provider.has_keys or provider.is_own_project:
        _check_unused(provider)
    provider.paused_until = None
    provider.save()
    record(provider.project_id, actor, "provider.updated", provider, **_shown(changes))
    return provider


@transaction.atomic
def replace_callback_url(provider: Provider, *, actor: Actor) -> Provider:
    """The old address stops working at once."""
    _give_new_token(provider)
    provider.save(update_fields=["callback_token", "callback_token_hash"])
    record(provider.project_id, actor, "provider.callback_replaced", provider, name=provider.name)
    return provider


@transaction.atomic
def remove_provider(provider: Provider, *, actor: Actor) -> None:
    """Its findings stay. A task that waits for it goes to review."""
    _check_unused(provider)
    record(provider.project_id, actor, "provider.removed", provider, name=provider.name)
    provider.delete()


def connection_problem(provider: Provider) -> str | None:
    try:
        clouds.client_for(provider).check()
    except CloudError as error:
        return error.message
    return None


def set_room_watched(
    provider: Provider, room: str, user: str = "", *, watched: bool, actor: Actor
) -> None:
    """Have a cloud that hosts rooms begin or cease to check one. Its findings come as callbacks."""
    if provider.takes_files:
        message = _("%(vendor)s checks files, not rooms.") % {"vendor": provider.get_kind_display()}
        raise Refusal("provider_takes_no_rooms", message)
    if not (provider.has_keys and provider.app_id):
        message = _("To be asked about a room, the provider needs its keys and its app_id.")
        raise Refusal("invalid_provider", message)
    try:
        clouds.client_for(provider).set_room_watched(room, user, watched=watched)
    except CloudError as error:
        raise CloudRefusal("cloud_failed", error.message) from error
    action = "provider.room_watched" if watched else "provider.room_left"
    record(provider.project_id, actor, action, provider, room=room, user=user)


def policies_using(provider: Provider) -> list[Policy]:
    policies = provider.project.policies.order_by("name")
    return [policy for policy in policies if policy.rules.get("provider") == provider.name]


def _check_unused(provider: Provider) -> None:
    if using := policies_using(provider):
        message = _("The policy %(name)r uses this provider. Change the policy first.")
        raise Conflict("provider_in_use", message % {"name": using[0].name})


def _give_new_token(provider: Provider) -> None:
    provider.callback_token = secrets.token_urlsafe(32)
    provider.callback_token_hash = ApiKey.hash_token(provider.callback_token)


def _shown(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: "(hidden)" if name in SECRETS else value for name, value in fields.items()}


def _check(provider: Provider) -> None:
    for field in ("endpoint", "upload_endpoint"):
        # VOD names the bucket and the region of each upload itself.
        fallback = (
            "any" if provider.kind == ProviderKind.TENCENT_VOD and field != "endpoint" else ""
        )
        parts = {"bucket": provider.bucket or fallback, "region": provider.region or fallback}
        try:
            if address := getattr(provider, field):
                origin_of(address, **parts)
        except CloudError as error:
            raise Refusal(error.code or "invalid_url", error.message, field=field) from error
    if problem := _problem_with(provider):
        raise Refusal("invalid_provider", problem[1], field=problem[0])


def _problem_with(provider: Provider) -> tuple[str, str] | None:
    kind, vendor = provider.kind, {"vendor": provider.get_kind_display()}
    is_tencent = kind in (ProviderKind.TENCENT_VOD, ProviderKind.TENCENT_CI)
    if bool(provider.access_key) != bool(provider.secret_key):
        missing = "secret_key" if provider.access_key else "access_key"
        return missing, _("Give both keys, or neither for a provider that only takes callbacks.")
    if provider.has_keys and not provider.endpoint:
        return "endpoint", _("A provider with keys needs an endpoint. There is no default.")
    if provider.has_keys and kind == ProviderKind.HUAWEI and not provider.cloud_project_id:
        return "project_id", _("%(vendor)s needs the id of your project there.") % vendor
    if provider.upload_endpoint and not is_tencent:
        return "upload_endpoint", _("%(vendor)s takes no uploads.") % vendor
    if provider.template and not is_tencent:
        return "template", _("%(vendor)s has no templates.") % vendor
    if provider.callback_secret and not clouds.reader_for(provider).is_signed:
        return "callback_secret", _("%(vendor)s does not sign its callbacks.") % vendor
    for field in ("template", "app_id") if kind == ProviderKind.TENCENT_VOD else ():
        if (value := getattr(provider, field)) and not value.isdecimal():
            return field, _("At %(vendor)s this is a number.") % vendor
    return None
