"""Reads what a cloud sends. Fields that Screenroom does not know are passed over."""

from datetime import datetime
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic.alias_generators import to_pascal

from tasks_api.clouds.errors import Unreadable
from tasks_api.clouds.verdicts import Hit, Notice
from tasks_api.errors import Refusal
from tasks_api.json_input import read_json

Item = TypeVar("Item")
# XML has no lists, so an element that occurs once comes alone.
Many = Annotated[
    list[Item],
    BeforeValidator(
        lambda given: (
            [one for one in given if one is not None] if isinstance(given, list) else [given]
        )
    ),
]
Seconds = Annotated[float, Field(ge=0, le=10**7)]
Pixel = Annotated[float, Field(ge=-(10**6), le=10**6)]
# A name from a fixed list, such as a state, in capitals.
Word = Annotated[str, AfterValidator(lambda word: word.strip().upper()[:100])]
# A number from a fixed list, as text. A relay may have written 2 as 2.0.
Code = Annotated[str, AfterValidator(lambda code: code.strip().removesuffix(".0"))]
JobId = Annotated[str, Field(min_length=1, max_length=255)]


class Answer(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise ValueError("This should be an object")
        return {name: value for name, value in given.items() if value not in (None, "")}

    @classmethod
    def read(cls, given: Any) -> Self:
        try:
            return cls.model_validate(given)
        except ValidationError as errors:
            error = errors.errors()[0]
            path = ".".join(map(str, error["loc"])) or "The message"
            if error["type"] == "missing":
                raise Unreadable(f"{path} is missing.") from None
            raise Unreadable(f"{path}: {error['msg'].removeprefix('Value error, ')}.") from None


class PascalAnswer(Answer):
    model_config = ConfigDict(alias_generator=to_pascal)


def parse_json(raw: bytes | str, charset: str | None = None) -> Any:
    try:
        return read_json(raw, charset or None, mends=True)
    except Refusal as refusal:
        raise Unreadable(refusal.message) from refusal


def parse_object(raw: bytes | str, charset: str | None = None) -> dict[str, Any]:
    if not isinstance(message := parse_json(raw, charset), dict):
        raise Unreadable("This is JSON, but not an object.")
    return message


def inner_object(given: str | dict[str, Any], path: str) -> dict[str, Any]:
    """A field that holds an object, or the JSON of one."""
    try:
        return parse_object(given) if isinstance(given, str) else given
    except Unreadable as error:
        raise Unreadable(f"{path}: {error.message}") from error


class CallbackReader:
    """Needs no SDK and no keys."""

    is_signed = False
    signature_covers_body = False

    def verify(self, message: dict[str, Any], secret: str, received_at: datetime) -> None:
        """Raises `Forged`."""

    def read(self, message: dict[str, Any]) -> Notice:
        """Raises `Unreadable`."""
        raise NotImplementedError

    def read_hits(self, content: Any) -> list[Hit]:
        """The file at a verdict's `hits_url`."""
        raise NotImplementedError
