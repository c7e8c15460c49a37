"""A project's cloud providers, their figures and their callbacks. For its admins."""

from collections.abc import Callable
from functools import partial

from django.contrib import messages
from django.db.models import Count, Q
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import path, re_path
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST, require_safe

from console.pages.access import Visit, for_admins, page_or_form
from console.pages.paging import requested_page
from console.pages.provider_forms import ProviderForm
from tasks_api.actions import callbacks, providers
from tasks_api.actions.policies import update_policy
from tasks_api.clouds.client import callback_url
from tasks_api.clouds.usage import usage_of
from tasks_api.errors import Refusal
from tasks_api.models.providers import Callback, CallbackState, Provider, ProviderKind, Routing
from tasks_api.rest.callbacks import as_download
from tasks_api.rest.providers import CloudRoomSerializer
from tasks_api.rules import Rules

STATES = {
    CallbackState.FAILED: gettext_lazy("Failed"),
    CallbackState.PENDING: gettext_lazy("Waiting"),
    CallbackState.APPLIED: gettext_lazy("Applied"),
    CallbackState.IGNORED: gettext_lazy("Ignored"),
}
ROUTES = {
    Routing.LOCAL: gettext_lazy("Not asked"),
    Routing.LOCAL_FIRST: gettext_lazy("Only when the local result is uncertain"),
    Routing.BOTH: gettext_lazy("Always, beside the local models"),
    Routing.CLOUD: gettext_lazy("Always, in place of the local models"),
}


def _provider(visit: Visit, provider_id: str) -> Provider:
    return get_object_or_404(visit.project.providers, pk=provider_id)


def _callback(visit: Visit, callback_id: str) -> Callback:
    own = Callback.objects.filter(provider__project=visit.project)
    return get_object_or_404(own.select_related("provider"), pk=callback_id)


def _act(visit: Visit, provider: Provider, action: Callable[[], object], done: str) -> HttpResponse:
    try:
        action()
    except Refusal as refusal:
        messages.error(visit.request, refusal.message)
    else:
        messages.success(visit.request, done)
    return redirect("provider", provider.id) if provider.pk else redirect("providers")


@for_admins
def list_providers(visit: Visit) -> HttpResponse:
    failed = Count("callbacks", filter=Q(callbacks__state=CallbackState.FAILED))
    listed = visit.project.providers.annotate(failed_callbacks=failed).order_by("name")
    rows = [(provider, usage_of(provider)) for provider in listed]
    return visit.render("pages/providers.html", {"rows": rows, "kinds": ProviderKind.choices})


@for_admins
def add(visit: Visit, kind: str) -> HttpResponse:
    form = ProviderForm(kind, visit.request.POST if visit.request.method == "POST" else None)
    if provider := form.save_with(
        partial(providers.add_provider, visit.project, actor=visit.actor)
    ):
        messages.success(visit.request, _("Added the provider."))
        return redirect("provider", provider.id)
    context = {"form": form, "vendor": ProviderKind(kind).label}
    return visit.render("pages/provider_new.html", context, 400 if form.errors else 200)


@for_admins
def show_or_change(visit: Visit, provider_id: str) -> HttpResponse:
    provider, request = _provider(visit, provider_id), visit.request
    form = ProviderForm(provider.kind, request.POST if request.method == "POST" else None, provider)
    if form.save_with(partial(providers.update_provider, provider, actor=visit.actor)):
        messages.success(request, _("Saved the settings."))
        return redirect("provider", provider.id)
    received = provider.callbacks.select_related("task").defer("body").order_by("-created_at")
    if (state := request.GET.get("state", "")) in STATES:
        received = received.filter(state=state)
    context = {
        "provider": provider,
        "usage": usage_of(provider),
        "form": form,
        "callback_url": callback_url(provider, request),
        "policies": visit.project.policies.order_by("name"),
        "routes": ROUTES,
        "page": requested_page(request, received),
        "states": STATES,
        "state": state,
    }
    return visit.render("pages/provider.html", context, 400 if form.errors else 200)


@for_admins
def test_connection(visit: Visit, provider_id: str) -> HttpResponse:
    provider = _provider(visit, provider_id)
    if problem := providers.connection_problem(provider):
        messages.error(visit.request, _("The test failed. %(problem)s") % {"problem": problem})
    else:
        messages.success(visit.request, _("The cloud accepts the keys."))
    return redirect("provider", provider.id)


@for_admins
def route(visit: Visit, provider_id: str) -> HttpResponse:
    provider, given = _provider(visit, provider_id), visit.request.POST
    policy = get_object_or_404(visit.project.policies, name=given.get("policy", ""))
    if (routing := given.get("routing")) not in ROUTES:
        raise Http404
    changes: Rules = {"provider": provider.name, "routing": routing}
    if routing == Routing.LOCAL:
        # A policy that asks another provider goes on asking it.
        is_ours = policy.rules.get("provider") == provider.name
        changes = {"provider": None, "routing": Routing.BOTH} if is_ours else {}
    change = partial(update_policy, policy, changes, actor=visit.actor)
    return _act(visit, provider, change, _("Saved the routing."))


@for_admins
def watch_room(visit: Visit, provider_id: str) -> HttpResponse:
    provider, given = _provider(visit, provider_id), visit.request.POST
    form = CloudRoomSerializer(data={k: given[k] for k in ("room", "user") if given.get(k)})
    watched = "stop" not in given

    def ask() -> None:
        if not form.is_valid():
            raise Refusal("invalid_request", _("Give a room's id, of at most 128 characters."))
        room = form.validated_data
        providers.set_room_watched(provider, **room, watched=watched, actor=visit.actor)

    done = _("The cloud is checking the room.") if watched else _("The cloud has stopped.")
    return _act(visit, provider, ask, done)


@for_admins
def replace_address(visit: Visit, provider_id: str) -> HttpResponse:
    provider = _provider(visit, provider_id)
    replace = partial(providers.replace_callback_url, provider, actor=visit.actor)
    return _act(visit, provider, replace, _("The old address works no longer."))


@for_admins
def remove(visit: Visit, provider_id: str) -> HttpResponse:
    provider = _provider(visit, provider_id)
    removal = partial(providers.remove_provider, provider, actor=visit.actor)
    return _act(visit, provider, removal, _("Removed the provider."))


@for_admins
def replay(visit: Visit, callback_id: str) -> HttpResponse:
    callback = _callback(visit, callback_id)
    again = partial(callbacks.replay_callback, callback, actor=visit.actor)
    return _act(visit, callback.provider, again, _("Reading it again."))


@for_admins
def discard(visit: Visit, callback_id: str) -> HttpResponse:
    callback = _callback(visit, callback_id)
    removal = partial(callbacks.discard_callback, callback, actor=visit.actor)
    return _act(visit, callback.provider, removal, _("Discarded the callback."))


@for_admins
def download(visit: Visit, callback_id: str) -> HttpResponse:
    return as_download(_callback(visit, callback_id))


PROVIDER = r"^(?P<provider_id>[0-9a-f]{32})"
CALLBACK = r"^callbacks/(?P<callback_id>[0-9a-f]{32})"

urlpatterns = [
    path("", require_safe(list_providers), name="providers"),
    re_path(
        rf"^new/(?P<kind>{'|'.join(ProviderKind.values)})/$", page_or_form(add), name="provider-new"
    ),
    re_path(rf"{PROVIDER}/$", page_or_form(show_or_change), name="provider"),
    re_path(rf"{PROVIDER}/test/$", require_POST(test_connection), name="provider-test"),
    re_path(rf"{PROVIDER}/route/$", require_POST(route), name="provider-route"),
    re_path(rf"{PROVIDER}/room/$", require_POST(watch_room), name="provider-room"),
    re_path(rf"{PROVIDER}/address/$", require_POST(replace_address), name="provider-address"),
    re_path(rf"{PROVIDER}/remove/$", require_POST(remove), name="provider-remove"),
    re_path(rf"{CALLBACK}/$", require_safe(download), name="callback-body"),
    re_path(rf"{CALLBACK}/replay/$", require_POST(replay), name="callback-replay"),
    re_path(rf"{CALLBACK}/discard/$", require_POST(discard), name="callback-discard"),
]
