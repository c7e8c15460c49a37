"""A block's statement of reasons, to read, print or copy."""

from django.http import HttpResponse
from django.shortcuts import redirect

from console.pages.access import Visit, for_readers
from console.pages.answers import refuse
from tasks_api.errors import Refusal
from tasks_api.statements import statement_of


@for_readers
def show_statement(visit: Visit, task_id: str) -> HttpResponse:
    task = visit.open_task(task_id)
    if task.id in visit.blind_to:
        return redirect("item", visit.blind_to[task.id])
    try:
        statement = statement_of(task)
    except Refusal as refusal:
        return refuse(visit, task.id, refusal)
    return visit.render("pages/statement.html", {"task": task, "statement": statement})
