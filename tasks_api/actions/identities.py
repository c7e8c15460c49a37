"""Accounts that an OpenID provider vouches for, and the invitations that let them in."""

import itertools
import re
from dataclasses import dataclass

from django.db import transaction
from django.utils.translation import gettext as _

from tasks_api.actions.audit import Actor, record
from tasks_api.actions.members import record_in_each_project
from tasks_api.errors import Conflict, Refusal
from tasks_api.models import Membership, Project, Role, User
from tasks_api.models.accounts import Identity, Invitation


@dataclass(frozen=True)
class Claims:
    issuer: str
    subject: str
    # Empty unless it is verified.
    email: str = ""


@transaction.atomic
def invite(project: Project, email: str, *, role: Role, actor: Actor) -> Invitation:
    invitation, _is_new = project.invitations.update_or_create(
        email=email.lower(), defaults={"role": role}
    )
    record(project.id, actor, "member.invited", invitation, email=invitation.email, role=role)
    return invitation


@transaction.atomic
def withdraw_invitation(invitation: Invitation, *, actor: Actor) -> None:
    record(invitation.project_id, actor, "member.uninvited", invitation, email=invitation.email)
    invitation.delete()


@transaction.atomic
def admit(claims: Claims) -> User:
    """The account bound to these claims, or a new one if their address is invited.

    No name or address ever leads to an account that exists, so none can be taken over by one.
    """
    invited = Invitation.objects.select_for_update().filter(email=claims.email.lower())
    invitations = list(invited.order_by("id"))
    user = _bound_account(claims) or _new_account(claims, invitations)
    if not user.is_active:
        raise Refusal("account_disabled", _("This account is disabled."))
    for invitation in invitations:
        _member, is_new = Membership.objects.get_or_create(
            project=invitation.project, user=user, defaults={"role": invitation.role}
        )
        if is_new:
            details = {"username": user.username, "role": invitation.role}
            record(invitation.project_id, Actor.of_user(user), "member.joined", user, **details)
        invitation.delete()
    return user


@transaction.atomic
def bind(user: User, claims: Claims) -> None:
    """The password goes: an admin may know it, and invitations now lead to this account."""
    if _bound_account(claims) not in (None, user):
        raise Conflict("identity_taken", _("That sign-in belongs to another account here."))
    user.identities.get_or_create(issuer=claims.issuer, subject=claims.subject)
    user.email = claims.email or user.email
    user.set_unusable_password()
    user.save(update_fields=["email", "password"])
    record_in_each_project(user, "member.connected")


def _bound_account(claims: Claims) -> User | None:
    identity = Identity.objects.filter(issuer=claims.issuer, subject=claims.subject).first()
    return identity.user if identity else None


def _new_account(claims: Claims, invitations: list[Invitation]) -> User:
    if not claims.email:
        message = _(
            "The provider gave no verified e-mail address, so no invitation can be found for you. "
            "Verify your address there, or tell whoever runs this server."
        )
        raise Refusal("email_unverified", message)
    if not invitations:
        message = _("%(email)s has no account here. Ask an admin of your project to invite it.")
        raise Refusal("not_invited", message % {"email": claims.email})
    stem = re.sub(r"[^\w.@+-]", "_", User.normalize_username(claims.email.lower()))[:140]
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    free = next(name for name in names if not User.objects.filter(username__iexact=name).exists())
    user = User.objects.create_user(free, claims.email, home=invitations[0].project)
    user.identities.create(issuer=claims.issuer, subject=claims.subject)
    return user
