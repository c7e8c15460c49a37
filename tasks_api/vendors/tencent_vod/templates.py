"""The actions on review templates and procedures."""

from typing import Annotated

from pydantic import AfterValidator, Field

from tasks_api.actions import tencent_templates as templates
from tasks_api.actions.audit import Actor
from tasks_api.models import ApiKey
from tasks_api.models.tencent import VodProcedure, VodTemplate
from tasks_api.vendors.fields import Fields, one_of
from tasks_api.vendors.tencent.labels import VOD_LABELS, meanings
from tasks_api.vendors.tencent_vod import action
from tasks_api.vendors.tencent_vod.action import Action, Json
from tasks_api.vendors.tencent_vod.links import iso_time

Labels = Annotated[
    list[Annotated[str, one_of(*meanings(VOD_LABELS))]],
    Field(min_length=1),
    AfterValidator(lambda labels: list(dict.fromkeys(labels))),
]
Name = Annotated[str, Field(max_length=64)]
Comment = Annotated[str, Field(max_length=256)]
TEMPLATE_FIELDS = {"labels", "name", "comment"}


class _Listing(Action):
    type: Annotated[str, one_of("Preset", "Custom", "")] = ""
    offset: action.Number = 0
    limit: action.Limit = 10

    def page(self, name: str, items: list[Json]) -> Json:
        items = [item for item in items if self.type in ("", item["Type"])]
        return {"TotalCount": len(items), name: items[self.offset :][: self.limit]}


class CreateReviewTemplate(Action):
    labels: Labels
    name: Name = ""
    comment: Comment = ""

    def run(self, key: ApiKey) -> Json:
        fields = self.model_dump(include=TEMPLATE_FIELDS)
        template = templates.create_template(key.project, fields, actor=Actor.of_key(key))
        return {"Definition": template.definition}


class ModifyReviewTemplate(Action):
    definition: action.Number
    labels: Labels = []
    name: Name = ""
    comment: Comment = ""

    def run(self, key: ApiKey) -> Json:
        fields = self.model_dump(include=TEMPLATE_FIELDS, exclude_unset=True)
        templates.modify_template(key.project, self.definition, fields, actor=Actor.of_key(key))
        return {}


class DeleteReviewTemplate(Action):
    definition: action.Number

    def run(self, key: ApiKey) -> Json:
        templates.delete_template(key.project, self.definition, actor=Actor.of_key(key))
        return {}


class DescribeReviewTemplates(_Listing):
    definitions: Annotated[list[int], Field(max_length=100)] = []

    def run(self, key: ApiKey) -> Json:
        found = templates.list_templates(key.project)
        named = [t for t in found if not self.definitions or t.definition in self.definitions]
        return self.page("ReviewTemplateSet", [_template(template) for template in named])


class ProcedureReview(Fields):
    definition: action.Number = templates.PRESET_DEFINITION
    review_contents: action.Contents = []


class CreateProcedureTemplate(Action):
    name: Annotated[str, Field(min_length=1, max_length=20)]
    comment: Comment = ""
    review_audio_video_task: ProcedureReview | None = None

    def run(self, key: ApiKey) -> Json:
        return self.save(key, is_new=True)

    def save(self, key: ApiKey, *, is_new: bool) -> Json:
        review = self.review_audio_video_task
        templates.save_procedure(
            key.project,
            self.name,
            comment=self.comment,
            definition=review.definition if review else None,
            contents=review.review_contents if review else [],
            is_new=is_new,
            actor=Actor.of_key(key),
        )
        return {}


class ResetProcedureTemplate(CreateProcedureTemplate):
    def run(self, key: ApiKey) -> Json:
        return self.save(key, is_new=False)


class DeleteProcedureTemplate(Action):
    name: str

    def run(self, key: ApiKey) -> Json:
        templates.delete_procedure(key.project, self.name, actor=Actor.of_key(key))
        return {}


class DescribeProcedureTemplates(_Listing):
    names: Annotated[list[str], Field(max_length=100)] = []

    def run(self, key: ApiKey) -> Json:
        found = key.project.vod_procedures.order_by("id")
        named = found.filter(name__in=self.names) if self.names else found
        return self.page("ProcedureTemplateSet", [_procedure(procedure) for procedure in named])


def _described(row: VodTemplate | VodProcedure) -> Json:
    times = {"CreateTime": iso_time(row.created_at), "UpdateTime": iso_time(row.updated_at)}
    return {"Name": row.name, "Comment": row.comment} | times


def _template(template: VodTemplate) -> Json:
    kind = "Preset" if template.definition == templates.PRESET_DEFINITION else "Custom"
    own = {"Definition": template.definition, "Type": kind, "Labels": template.labels}
    return own | _described(template)


def _procedure(procedure: VodProcedure) -> Json:
    review = {"Definition": procedure.definition, "ReviewContents": procedure.contents}
    own = {"Type": "Custom", "ReviewAudioVideoTask": review if procedure.definition else None}
    return own | _described(procedure)


ACTIONS = (
    CreateReviewTemplate,
    ModifyReviewTemplate,
    DeleteReviewTemplate,
    DescribeReviewTemplates,
    CreateProcedureTemplate,
    ResetProcedureTemplate,
    DeleteProcedureTemplate,
    DescribeProcedureTemplates,
)
