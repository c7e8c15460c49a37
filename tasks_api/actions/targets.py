from django.db import transaction

from tasks_api.actions.audit import Actor, record
from tasks_api.models import Project
from tasks_api.models.targets import ReviewTarget


@transaction.atomic
def set_review_target(project: Project, *, minutes: int, live_minutes: int, actor: Actor) -> None:
    times = {"minutes": minutes, "live_minutes": live_minutes}
    ReviewTarget.objects.update_or_create(project=project, defaults=times)
    record(project.id, actor, "project.target_set", project, **times)
