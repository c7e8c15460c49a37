"""VOD's review templates and procedures. Refusals carry the vendor's codes."""

from datetime import UTC, datetime
from typing import Any

from django.db import transaction

from tasks_api.actions.audit import Actor, record
from tasks_api.errors import Conflict, NotFound, Refusal
from tasks_api.models import Project
from tasks_api.models.tencent import VodProcedure, VodTemplate

PRESET_DEFINITION = 10
MOST_OF_A_KIND = 50
_PRESET_MADE = datetime(2018, 7, 17, tzinfo=UTC)


def preset_template() -> VodTemplate:
    """Never stored."""
    return VodTemplate(
        pk=PRESET_DEFINITION - VodTemplate.DEFINITION_OFFSET,
        name="Default",
        comment="Porn, Terror, Polity and Moan, as far as they are installed",
        labels=["Porn", "Terror", "Polity", "Moan"],
        created_at=_PRESET_MADE,
        updated_at=_PRESET_MADE,
    )


def list_templates(project: Project) -> list[VodTemplate]:
    return [preset_template(), *project.vod_templates.order_by("id")]


def find_template(
    project: Project, definition: int, code: str = "ResourceNotFound.TemplateNotExist"
) -> VodTemplate:
    if definition == PRESET_DEFINITION:
        return preset_template()
    template = project.vod_templates.filter(pk=definition - VodTemplate.DEFINITION_OFFSET).first()
    if template is None:
        raise NotFound(code, f"There is no review template with the Definition {definition}.")
    return template


@transaction.atomic
def create_template(project: Project, fields: dict[str, Any], *, actor: Actor) -> VodTemplate:
    _lock(project)
    _check_room(project.vod_templates.count(), "review templates")
    template = project.vod_templates.create(**fields)
    record(project.id, actor, "vod_template.created", template, **fields)
    return template


@transaction.atomic
def modify_template(
    project: Project, definition: int, fields: dict[str, Any], *, actor: Actor
) -> None:
    template = _custom_template(project, definition, "ModifyDefaultTemplate")
    for name, value in fields.items():
        setattr(template, name, value)
    template.save()
    record(project.id, actor, "vod_template.updated", template, **fields)


@transaction.atomic
def delete_template(project: Project, definition: int, *, actor: Actor) -> None:
    template = _custom_template(project, definition, "DeleteDefaultTemplate")
    record(project.id, actor, "vod_template.deleted", template, name=template.name)
    template.delete()


def find_procedure(
    project: Project, name: str, code: str = "InvalidParameter.ProcedureNameNotExist"
) -> VodProcedure:
    procedure = project.vod_procedures.filter(name=name).first()
    if procedure is None:
        raise NotFound(code, f"There is no procedure named {name!r}.")
    return procedure


@transaction.atomic
def save_procedure(
    project: Project,
    name: str,
    *,
    comment: str,
    definition: int | None,
    contents: list[str],
    is_new: bool,
    actor: Actor,
) -> None:
    _lock(project)
    if not is_new:
        procedure = find_procedure(project, name)
    elif project.vod_procedures.filter(name=name).exists():
        message = f"A procedure named {name!r} exists already."
        raise Conflict("InvalidParameter.ExistedProcedureName", message)
    else:
        _check_room(project.vod_procedures.count(), "procedures")
        procedure = VodProcedure(project=project, name=name)
    if definition is not None:
        find_template(project, definition, "InvalidParameterValue.Definition")
    procedure.comment, procedure.definition, procedure.contents = comment, definition, contents
    procedure.save()
    record(project.id, actor, "vod_procedure.saved", procedure, name=name, definition=definition)


@transaction.atomic
def delete_procedure(project: Project, name: str, *, actor: Actor) -> None:
    procedure = find_procedure(project, name)
    record(project.id, actor, "vod_procedure.deleted", procedure, name=name)
    procedure.delete()


def _custom_template(project: Project, definition: int, refusal: str) -> VodTemplate:
    if definition == PRESET_DEFINITION:
        message = "A preset template cannot be changed or deleted."
        raise Refusal(f"InvalidParameterValue.{refusal}", message)
    _lock(project)
    return find_template(project, definition)


def _lock(project: Project) -> None:
    """So that two requests cannot both take the last place, or the same name."""
    Project.objects.select_for_update(no_key=True).get(pk=project.pk)


def _check_room(count: int, kind: str) -> None:
    if count >= MOST_OF_A_KIND:
        message = f"A project can have {MOST_OF_A_KIND} {kind}. Delete one first."
        raise Refusal("LimitExceeded.TooMuchTemplate", message)
