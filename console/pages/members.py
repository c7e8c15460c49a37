"""A project's members and their roles. For its admins."""

from functools import partial
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import include, path
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST

from console.pages.access import Visit, for_admins, page_or_form
from console.pages.editing import attempt, back_to, posted, row_action, searched
from console.pages.paging import requested_page
from tasks_api.actions import identities, members
from tasks_api.errors import Refusal
from tasks_api.models import Membership, Role

ROLES = {
    Role.ADMIN: gettext_lazy("Admin"),
    Role.MODERATOR: gettext_lazy("Moderator"),
    Role.READ_ONLY: gettext_lazy("Read-only"),
    Role.CALLER: gettext_lazy("Caller"),
}


class RoleForm(forms.Form):
    role = forms.TypedChoiceField(
        label=gettext_lazy("Role"), choices=list(ROLES.items()), coerce=Role, initial=Role.MODERATOR
    )


class MemberForm(RoleForm):
    username = forms.CharField(
        label=gettext_lazy("Username"), max_length=150, validators=[UnicodeUsernameValidator()]
    )
    phone = forms.CharField(label=gettext_lazy("Phone, for callers"), max_length=32, required=False)
    field_order = ["username"]


class InvitationForm(RoleForm):
    email = forms.EmailField(label=gettext_lazy("E-mail address"), max_length=254)
    field_order = ["email"]


def _page(visit: Visit, **given: Any) -> HttpResponse:
    team = visit.project.memberships.select_related("user").order_by("user__username")
    team = team.filter(user__username__icontains=searched(visit))
    context: dict[str, Any] = {
        "form": MemberForm(),
        "invitation_form": InvitationForm(auto_id="invitation_%s"),
        "page": requested_page(visit.request, team.prefetch_related("user__identities")),
        "search": searched(visit),
        "invitations": visit.project.invitations.order_by("email"),
        "roles": ROLES,
        "provider": settings.OPENID_PROVIDER,
    } | given
    is_refused = context["form"].errors or context["invitation_form"].errors
    return visit.render("manage/members.html", context, 400 if is_refused else 200)


def _member(visit: Visit, row_id: str) -> Membership:
    return get_object_or_404(visit.project.memberships.select_related("user"), pk=row_id)


def _after_change(visit: Visit) -> HttpResponse:
    """Admins who have stepped down would be refused at this page."""
    is_admin = visit.project.memberships.filter(user=visit.user, role=Role.ADMIN).exists()
    return back_to(visit, "members") if is_admin else redirect("queue")


@for_admins
def list_or_add(visit: Visit) -> HttpResponse:
    form = MemberForm(posted(visit))
    if not form.is_valid():
        return _page(visit, form=form)
    name = form.cleaned_data["username"]
    try:
        password = members.add_member(visit.project, **form.cleaned_data, actor=visit.actor)
    except Refusal as refusal:
        form.add_error(None, refusal.message)
        return _page(visit, form=form)
    if password:
        return _page(visit, fresh={"username": name, "password": password})
    done = _("Added %(name)s, who signs in as before.") % {"name": name}
    messages.success(visit.request, done)
    return back_to(visit, "members")


@for_admins
def change_role(visit: Visit, row_id: str) -> HttpResponse:
    member, form = _member(visit, row_id), RoleForm(visit.request.POST)
    if not form.is_valid():
        raise Http404
    role = form.cleaned_data["role"]
    done = _("%(name)s now has the role %(role)s.") % {"name": member.user, "role": ROLES[role]}
    attempt(visit, partial(members.change_role, member, role, actor=visit.actor), done)
    return _after_change(visit)


@for_admins
def remove(visit: Visit, row_id: str) -> HttpResponse:
    member = _member(visit, row_id)
    done = _("Removed %(name)s.") % {"name": member.user}
    attempt(visit, partial(members.remove_member, member, actor=visit.actor), done)
    return _after_change(visit)


@for_admins
def reset_password(visit: Visit, row_id: str) -> HttpResponse:
    member = _member(visit, row_id)
    try:
        password = members.reset_password(member, actor=visit.actor)
    except Refusal as refusal:
        messages.error(visit.request, refusal.message)
        return back_to(visit, "members")
    return _page(visit, fresh={"username": member.user.username, "password": password})


@for_admins
def invite(visit: Visit) -> HttpResponse:
    if settings.OPENID_PROVIDER is None:
        raise Http404
    form = InvitationForm(visit.request.POST, auto_id="invitation_%s")
    if not form.is_valid():
        return _page(visit, invitation_form=form)
    identities.invite(visit.project, **form.cleaned_data, actor=visit.actor)
    messages.success(visit.request, _("%(email)s can now sign in.") % form.cleaned_data)
    return back_to(visit, "members")


@for_admins
def withdraw(visit: Visit, row_id: str) -> HttpResponse:
    invitation = get_object_or_404(visit.project.invitations, pk=row_id)
    change = partial(identities.withdraw_invitation, invitation, actor=visit.actor)
    attempt(visit, change, _("Withdrew the invitation."))
    return back_to(visit, "members")


urlpatterns = [
    path("", page_or_form(list_or_add), name="members"),
    row_action("role", change_role, "member-role"),
    row_action("remove", remove, "member-remove"),
    row_action("password", reset_password, "member-password"),
    path("invitations/", require_POST(invite), name="member-invite"),
    path("invitations/", include([row_action("remove", withdraw, "invitation-remove")])),
]
