"""What VOD's actions share. An action is a class: its fields are the request, and it runs."""

from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from tasks_api.actions.tencent_reviews import COVER, MEDIA
from tasks_api.errors import Refusal
from tasks_api.models import ApiKey
from tasks_api.vendors.fields import BadField, Fields, one_of

Json = dict[str, Any]
CORE_CODES = {
    "out_of_scope": "UnauthorizedOperation",
    "rate_limited": "RequestLimitExceeded",
    "request_too_large": "RequestSizeLimitExceeded",
    "storage_full": "InternalError",
}


def _reserved(text: str) -> str:
    if text:
        raise ValueError("This field is reserved, and a value in it is not supported")
    return text


def _moment(given: Any) -> datetime | None:
    if given == "":
        return None
    try:
        moment = datetime.fromisoformat(given)
        if moment.tzinfo:
            return moment.astimezone(UTC)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError("This must be an ISO 8601 time with its zone, such as 2026-01-31T08:00:00Z")


Number = Annotated[int, Field(ge=0, lt=2**63)]
Priority = Annotated[int, Field(ge=-10, le=10)]
Limit = Annotated[int, Field(ge=1, le=100)]
SessionId = Annotated[str, Field(max_length=50)]
SessionContext = Annotated[str, Field(max_length=1000)]
SourceContext = Annotated[str, Field(max_length=250)]
Contents = list[Annotated[str, one_of(MEDIA, COVER)]]
NotifyMode = Annotated[str, one_of("Finish", "Change", "None")]
Reserved = Annotated[str, AfterValidator(_reserved)]
Moment = Annotated[datetime | None, BeforeValidator(_moment)]


class Action(Fields):
    # The key alone decides the project, which stands for the application.
    sub_app_id: Number = 0

    def run(self, key: ApiKey) -> Json:
        raise NotImplementedError


def refusal_of(error: Exception) -> Refusal:
    """The error under one of VOD's codes."""
    if isinstance(error, Refusal):
        # The core's own codes are in lower case.
        own = CORE_CODES.get(error.code, "InvalidParameter")
        return error if error.code[0].isupper() else Refusal(own, error.message)
    if not isinstance(error, BadField):
        return Refusal("RequestSizeLimitExceeded", "The request's body is too large.")
    name = next((step for step in reversed(error.path) if not step.isdecimal()), "")
    code = {"missing": "MissingParameter", "unsupported": "UnknownParameter"}.get(error.problem)
    if error.problem == "too_long" and name in ("SessionId", "SessionContext"):
        name += "TooLong"
    code = code or (f"InvalidParameterValue.{name}" if name else "InvalidParameter")
    return Refusal(code, error.explain("."))
