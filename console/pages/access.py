"""Who may see a page, and which project it shows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, Concatenate

from django.contrib.auth.views import LoginView, redirect_to_login
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods

from tasks_api.actions.audit import Actor
from tasks_api.models import Membership, Project, Role, Task, User
from tasks_api.models.quality import Recheck

SESSION_KEY = "project"
TASK = r"(?P<task_id>[0-9a-f]{32})"
page_or_form = require_http_methods(["GET", "HEAD", "POST"])


@dataclass
class Visit:
    """One request by a member. Views reach records only through `project` and `open_task`."""

    request: HttpRequest
    user: User
    projects: list[Project]
    project: Project
    memberships: list[Membership]

    @property
    def actor(self) -> Actor:
        return Actor.of_user(self.user)

    @property
    def member(self) -> Membership:
        return next(own for own in self.memberships if own.project_id == self.project.id)

    @property
    def in_background(self) -> bool:
        return is_background(self.request)

    @cached_property
    def blind_to(self) -> dict[str, str]:
        """The second reviews that the user holds, by task. No page tells how those were decided."""
        held = Recheck.objects.filter(claimed_by=self.user, claimed_until__gte=timezone.now())
        return dict(held.samples().filter(decision=None).values_list("task", "pk"))

    def enter(self, project_id: str) -> None:
        """Work in another of the user's projects from here on."""
        project = next((own for own in self.projects if own.id == project_id), None)
        if project is None:
            raise Http404
        self.project = project
        # A tab that polls must not move the tab that the user is working in.
        if not self.in_background and self.request.session.get(SESSION_KEY) != project_id:
            self.request.session[SESSION_KEY] = project_id

    def open_task(self, task_id: str) -> Task:
        """A task of any of the user's projects. Its project becomes the current one."""
        own: QuerySet[Task] = Task.objects.filter(project__in=self.projects)
        task = get_object_or_404(own.select_related("blob", "claimed_by"), pk=task_id)
        self.enter(task.project_id)
        return task

    def open_work(self, work_id: str) -> Task | Recheck:
        """A task, or else an appeal or a second review."""
        with suppress(Http404):
            return self.open_task(work_id)
        own = Recheck.objects.filter(project__in=self.projects)
        recheck = get_object_or_404(own.select_related("task__blob", "claimed_by"), pk=work_id)
        self.enter(recheck.project_id)
        return recheck

    def render(self, template: str, context: dict[str, Any], status: int = 200) -> HttpResponse:
        return render(self.request, template, {"visit": self, **context}, status=status)


def is_background(request: HttpRequest) -> bool:
    """Whether one of our scripts sent the request, and not a link or a form."""
    return request.headers.get("X-Requested-With") == "XMLHttpRequest"


def turn_stranger_away(request: HttpRequest) -> HttpResponse:
    if is_background(request):
        return HttpResponse(status=401)
    # After signing in, the browser comes back with a GET, which no action accepts.
    return redirect_to_login(request.get_full_path() if request.method == "GET" else "/")


View = Callable[Concatenate[Visit, ...], HttpResponse]


def for_moderators(view: View) -> Callable[..., HttpResponse]:
    """Admits members who can moderate, and hands the view a `Visit` in place of the request."""
    return _admitting(view, lambda member: member.can_moderate)


def for_readers(view: View) -> Callable[..., HttpResponse]:
    """Admits read-only members too, so the view must change nothing of the project's."""
    return _admitting(view, lambda member: member.can_read)


def for_admins(view: View) -> Callable[..., HttpResponse]:
    @for_moderators
    @wraps(view)
    def admit(visit: Visit, **arguments: Any) -> HttpResponse:
        if visit.member.role != Role.ADMIN:
            raise PermissionDenied
        return view(visit, **arguments)

    return admit


def for_members(view: View) -> Callable[..., HttpResponse]:
    """Admits callers too, so the view must show none of the project's records."""
    return _admitting(view, lambda member: True)


def _admitting(view: View, may_enter: Callable[[Membership], bool]) -> Callable[..., HttpResponse]:
    @never_cache
    @wraps(view)
    def admit(request: HttpRequest, **arguments: Any) -> HttpResponse:
        user = request.user
        if not isinstance(user, User):
            return turn_stranger_away(request)
        memberships = list(user.memberships.select_related("project").order_by("project__name"))
        projects = [member.project for member in memberships if may_enter(member)]
        if not projects:
            context = {"memberships": memberships, "reads": any(m.can_read for m in memberships)}
            return render(request, "pages/no_access.html", context, status=403)
        remembered = request.session.get(SESSION_KEY)
        current = next((project for project in projects if project.id == remembered), projects[0])
        visit = Visit(request, user, projects, current, memberships)
        # Forms name their project, because another tab may have switched since they were drawn.
        if named := request.GET.get("project"):
            visit.enter(named)
        return view(visit, **arguments)

    return admit


class SignIn(LoginView):
    template_name = "pages/login.html"
    redirect_authenticated_user = True

    def get_success_url(self) -> str:
        """A caller has one page, and would be refused at the queue."""
        url, user = super().get_success_url(), self.request.user
        members = list(user.memberships.all()) if isinstance(user, User) else []
        is_caller = members and not any(member.can_read for member in members)
        return reverse("call") if is_caller and url == reverse("queue") else url
