"""The actions that start a review and ask after tasks."""

from datetime import datetime, timedelta
from typing import Annotated

from django.core import signing
from django.db import transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Coalesce
from django.utils import timezone

from tasks_api.actions.audit import Actor
from tasks_api.actions.tencent_files import find_file, live_files
from tasks_api.actions.tencent_reviews import ReviewOrder, claim_session, start_review
from tasks_api.actions.tencent_templates import PRESET_DEFINITION
from tasks_api.errors import NotFound, Refusal
from tasks_api.models import ApiKey, Project
from tasks_api.models.tencent import VodFile, VodTask
from tasks_api.vendors.fields import Fields, one_of
from tasks_api.vendors.tencent_vod import action, task_answers
from tasks_api.vendors.tencent_vod.action import Action, Json
from tasks_api.vendors.tencent_vod.links import Links

LISTED_FOR = timedelta(hours=72)
SCROLL_SALT = "screenroom.vod-scroll"


class _OnFile(Action):
    file_id: str = ""
    media_storage_path: str = ""
    tasks_priority: action.Priority = 0
    session_context: action.SessionContext = ""
    session_id: action.SessionId = ""
    ext_info: action.Reserved = ""

    def start(self, key: ApiKey, order: ReviewOrder, *, session_days: int) -> str:
        with transaction.atomic():
            file = self._file(key.project)
            claim_session(key.project, type(self).__name__, self.session_id, session_days)
            return start_review(file, order, session_id=self.session_id, actor=Actor.of_key(key)).id

    def _file(self, project: Project) -> VodFile:
        if not self.media_storage_path:
            if not self.file_id:
                raise Refusal("MissingParameter", "FileId or MediaStoragePath is required.")
            return find_file(project, self.file_id)
        path = "/" + self.media_storage_path.removeprefix("/")
        file_id = self.file_id or path.removeprefix("/vod/").partition("/")[0]
        file = live_files(project).filter(pk=file_id).first()
        if file is None or file.storage_path != path:
            which = f"The file {self.file_id} is not" if self.file_id else "No file is"
            raise NotFound("ResourceNotFound.FileNotExist", f"{which} stored at {path!r}.")
        return file


class ReviewAudioVideo(_OnFile):
    definition: action.Number = PRESET_DEFINITION
    review_contents: action.Contents = []

    def run(self, key: ApiKey) -> Json:
        order = ReviewOrder.of_template(
            key.project,
            self.definition,
            self.review_contents,
            priority=self.tasks_priority,
            session_context=self.session_context,
        )
        return {"TaskId": self.start(key, order, session_days=3)}


class ProcessMediaByProcedure(_OnFile):
    procedure_name: str
    tasks_notify_mode: action.NotifyMode = "Finish"

    def run(self, key: ApiKey) -> Json:
        order = ReviewOrder.of_procedure(
            key.project,
            self.procedure_name,
            "ProcedureName",
            priority=self.tasks_priority,
            session_context=self.session_context,
            notifies=self.tasks_notify_mode != "None",
        )
        if order is None:
            message = f"The procedure {self.procedure_name!r} has no ReviewAudioVideoTask to run."
            raise Refusal("InvalidParameterValue.ProcedureName", message)
        return {"TaskId": "", "ReviewAudioVideoTaskId": self.start(key, order, session_days=7)}


class DescribeTaskDetail(Action):
    task_id: str

    def run(self, key: ApiKey) -> Json:
        task = VodTask.objects.with_status().filter(project=key.project, pk=self.task_id).first()
        if task is None:
            raise NotFound("InvalidParameterValue.TaskId", f"There is no task {self.task_id!r}.")
        return task_answers.detail(task, Links.for_query())


class TimeRange(Fields):
    after: action.Moment = None
    before: action.Moment = None

    def covers(self, column: str) -> Q:
        bounds = {f"{column}__gte": self.after, f"{column}__lt": self.before}
        return Q(**{lookup: moment for lookup, moment in bounds.items() if moment})


class SortBy(Fields):
    field: Annotated[str, one_of("CreateTime", "FinishTime")] = "CreateTime"
    order: Annotated[str, one_of("Asc", "Desc")] = "Desc"


class DescribeTasks(Action):
    status: Annotated[str, one_of("WAITING", "PROCESSING", "FINISH", "ABORTED", "")] = ""
    file_id: str = ""
    create_time: TimeRange | None = None
    finish_time: TimeRange | None = None
    sort: SortBy | None = None
    limit: action.Limit = 10
    scroll_token: str = ""

    def run(self, key: ApiKey) -> Json:
        found = list(self._from_token(self._matching(key.project))[: self.limit + 1])
        token = ""
        if len(found) > self.limit:
            following = found.pop()
            place = [following.sorted_by.isoformat(), following.id]  # type: ignore[attr-defined]
            token = signing.dumps(place, salt=SCROLL_SALT)
        return {"TaskSet": [task_answers.summary(task) for task in found], "ScrollToken": token}

    def _matching(self, project: Project) -> QuerySet[VodTask]:
        since = timezone.now() - LISTED_FOR
        tasks = VodTask.objects.with_status().filter(project=project, created_at__gte=since)
        exact = {"status": self.status, "file_id": self.file_id}
        return tasks.filter(
            self.create_time.covers("created_at") if self.create_time else Q(),
            self.finish_time.covers("finished_at") if self.finish_time else Q(),
            **{name: value for name, value in exact.items() if value},
        )

    def _from_token(self, tasks: QuerySet[VodTask]) -> QuerySet[VodTask]:
        """In order, from the token's place on, so that new tasks shift no page."""
        sort = self.sort or SortBy()
        column = "finished_at" if sort.field == "FinishTime" else "created_at"
        sign, beyond = ("-", "lt") if sort.order == "Desc" else ("", "gt")
        tasks = tasks.annotate(sorted_by=Coalesce(column, "created_at"))
        if self.scroll_token:
            try:
                text, task_id = signing.loads(self.scroll_token, salt=SCROLL_SALT)
            except signing.BadSignature:
                message = "The ScrollToken is not one that DescribeTasks gave."
                raise Refusal("InvalidParameterValue.ScrollToken", message) from None
            moment = datetime.fromisoformat(text)
            level = Q(sorted_by=moment, **{f"id__{beyond}e": task_id})
            tasks = tasks.filter(Q(**{f"sorted_by__{beyond}": moment}) | level)
        return tasks.order_by(f"{sign}sorted_by", f"{sign}id")


ACTIONS = (ReviewAudioVideo, ProcessMediaByProcedure, DescribeTaskDetail, DescribeTasks)
