"""What a project's admins do to its members, and members to their own passwords."""

import secrets

from django.db import transaction
from django.utils.translation import gettext as _

from tasks_api.actions.accounts import lock_project, save_member
from tasks_api.actions.audit import Actor, record
from tasks_api.errors import Conflict, NotFound, Refusal
from tasks_api.models import Membership, Project, Role, User


def new_password() -> str:
    """80 bits, in characters that cannot be misread."""
    letters = "abcdefghjkmnpqrstuvwxyz123456789"
    return "-".join("".join(secrets.choice(letters) for _n in range(4)) for _group in range(4))


def governs(admin: User | None, user: User) -> bool:
    """Whether signing in as `user` would give `admin` nothing that they do not have."""
    if admin is None:
        return False
    if admin.is_superuser:
        return True
    projects = {member.project_id for member in user.memberships.all()} | {user.home_id}
    projects -= {None}
    own = {member.project_id for member in admin.memberships.all() if member.role == Role.ADMIN}
    return not (user.is_staff or user.is_superuser) and bool(projects) and projects <= own


@transaction.atomic
def add_member(
    project: Project, username: str, *, role: Role, phone: str = "", actor: Actor
) -> str | None:
    """The new account's password. None for an account that exists, which is left as it is."""
    lock_project(project)
    username = User.normalize_username(username)
    # Two names that differ only in case would pass for one another in the audit log.
    namesakes = User.objects.select_for_update().filter(username__iexact=username)
    user = namesakes.filter(username=username).first() or namesakes.first()
    if user is None:
        password = new_password()
        save_member(project, username, role=role, password=password, phone=phone, actor=actor)
        return password
    if project.memberships.filter(user=user).exists():
        message = _("%(name)s is a member already.") % {"name": user.username}
        raise Conflict("already_member", message, field="username")
    if not governs(actor.user, user):
        message = _(
            "This name belongs to an account outside your projects. Choose another, or ask "
            "whoever runs the server to add that account."
        )
        raise Conflict("name_taken", message, field="username")
    save_member(project, user.username, role=role, password=None, actor=actor)
    return None


@transaction.atomic
def change_role(member: Membership, role: Role, *, actor: Actor) -> None:
    member = _lock(member)
    if member.role == role:
        return
    _keep_an_admin(member)
    details = {"username": member.user.username, "role": role, "earlier_role": member.role}
    member.role = role
    member.save()
    record(member.project_id, actor, "member.saved", member.user, **details)
    if not member.can_moderate:
        _release_claims(member)


@transaction.atomic
def remove_member(member: Membership, *, actor: Actor) -> None:
    """The account stays, since decisions and other projects name it."""
    member = _lock(member)
    _keep_an_admin(member)
    details = {"username": member.user.username, "role": member.role}
    record(member.project_id, actor, "member.removed", member.user, **details)
    _release_claims(member)
    member.delete()


@transaction.atomic
def reset_password(member: Membership, *, actor: Actor) -> str:
    """Also ends the account's sessions."""
    user = User.objects.select_for_update().get(pk=member.user_id)
    if user == actor.user:
        raise Refusal("own_account", _("Change your own password on the password page."))
    if not governs(actor.user, user):
        message = _(
            "This account also has rights outside your projects, so only whoever runs the server "
            "can reset its password."
        )
        raise Conflict("foreign_account", message)
    if user.identities.exists():
        raise Conflict("no_password", _("This account uses single sign-on, not a password."))
    password = new_password()
    user.set_password(password)
    user.save(update_fields=["password"])
    record(member.project_id, actor, "member.password_reset", user, username=user.username)
    return password


@transaction.atomic
def change_password(user: User, password: str) -> None:
    user.set_password(password)
    user.save(update_fields=["password"])
    record_in_each_project(user, "member.password_changed")


def record_in_each_project(user: User, action: str) -> None:
    for project_id in user.memberships.values_list("project_id", flat=True):
        record(project_id, Actor.of_user(user), action, user, username=user.username)


def _lock(member: Membership) -> Membership:
    lock_project(member.project)
    if current := Membership.objects.filter(pk=member.pk).select_related("user").first():
        return current
    raise NotFound("not_found", _("This member has been removed already."))


def _keep_an_admin(leaving: Membership) -> None:
    admins = leaving.project.memberships.filter(role=Role.ADMIN, user__is_active=True)
    if leaving.role == Role.ADMIN and not admins.exclude(pk=leaving.pk).exists():
        message = _("%(name)s is the last admin. Make someone else an admin first.")
        raise Conflict("last_admin", message % {"name": leaving.user.username})


def _release_claims(member: Membership) -> None:
    for work in (member.project.tasks, member.project.rechecks):
        work.filter(claimed_by=member.user).update(claimed_by=None, claimed_until=None)
