"""Requests as typed objects. A field that is not declared is refused, never passed over."""

from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    model_validator,
)
from pydantic.alias_generators import to_pascal

from tasks_api import outbound


class BadField(Exception):
    """`problem` is `missing`, `unsupported`, `too_long` or `invalid`."""

    def __init__(self, path: list[str], problem: str, reason: str = "") -> None:
        self.path, self.problem, self.reason = path, problem, reason

    def explain(self, separator: str) -> str:
        name = separator.join(self.path) or "The request"
        if self.problem == "missing":
            return f"{name} is required."
        if self.problem == "unsupported":
            return f"{name} is not supported by Screenroom."
        return f"{name}: {self.reason.rstrip('.')}."


class Fields(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_pascal,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        # Only the processes that serve an action pay for building its validator.
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, given: Any) -> Any:
        """SDKs write a field that was not set as null, or as an empty element."""
        if not isinstance(given, dict):
            raise ValueError("This should hold named fields, and be given once")
        return {name: value for name, value in given.items() if value is not None}

    @classmethod
    def read(cls, given: Any) -> Self:
        try:
            return cls.model_validate(given)
        except ValidationError as errors:
            # A misspelt field also leaves its namesake missing, and is the better clue.
            error = min(errors.errors(), key=lambda error: error["type"] != "extra_forbidden")
            problem = _PROBLEMS.get(error["type"], "invalid")
            reason = error["msg"].removeprefix("Value error, ")
            raise BadField([str(step) for step in error["loc"]], problem, reason) from None


_PROBLEMS = {"missing": "missing", "extra_forbidden": "unsupported", "string_too_long": "too_long"}


def one_of(*names: str) -> BeforeValidator:
    """Takes a name in any case and gives the vendor's spelling."""

    def spelt(given: Any) -> str:
        for name in names:
            if name.lower() == str(given).strip().lower():
                return name
        raise ValueError(f"{given!r} is not one of {', '.join(names)}")

    return BeforeValidator(spelt)


def _reachable(url: str) -> str:
    try:
        if url := url.strip():
            outbound.allowed_addresses(outbound.parse_url(url).host, resolve=False)
    except outbound.OutboundError as error:
        raise ValueError(error.message) from error
    return url


# Empty, or an HTTP address that is not known to be out of bounds.
Url = Annotated[str, AfterValidator(_reachable)]
