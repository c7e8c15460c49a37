"""The list of items that wait for a moderator."""

from django.http import HttpResponse

from console.pages.access import Visit, for_moderators
from console.pages.paging import requested_page
from console.pages.summaries import for_rows, summarise
from tasks_api.models import Task
from tasks_api.models.tasks import ACTIVE_STATES


@for_moderators
def show_queue(visit: Visit) -> HttpResponse:
    tasks = Task.objects.filter(project=visit.project)
    page = requested_page(visit.request, for_rows(tasks.awaiting_review()))
    context = {
        "page": page,
        "rows": [summarise(task) for task in page],
        "active_count": tasks.filter(state__in=ACTIVE_STATES).count(),
    }
    return visit.render("pages/queue.html", context)
