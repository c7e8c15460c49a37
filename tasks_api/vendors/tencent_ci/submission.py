"""The body of `POST /video/auditing`, and the rules that it asks for."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tasks_api.vendors.fields import Fields, Url, one_of
from tasks_api.vendors.tencent.labels import CI_SCENES, meanings

# The vendor states 60, and gives 100.5 in its own example.
LONGEST_INTERVAL = 600
# Any closer, and the same frame would be kept over and over.
FINEST_INTERVAL = 1 / 60


def _at_most_bytes(limit: int) -> AfterValidator:
    def checked(text: str) -> str:
        if len(text.encode()) > limit:
            raise ValueError(f"This may be {limit} bytes at most")
        return text

    return AfterValidator(checked)


def _scenes(given: Any) -> list[str]:
    names = [name.strip() for name in given.split(",")] if isinstance(given, str) else [given]
    if "teenager" in (str(name).lower() for name in names):
        raise ValueError("Teenager is not supported by Screenroom")
    return [name for name in names if name]


Detail = Annotated[str, _at_most_bytes(128)] | None
Score = Annotated[int, Field(ge=0, le=100)] | None


class UserInfo(Fields):
    token_id: Detail = None
    nickname: Detail = None
    device_id: Detail = None
    app_id: Detail = None
    room: Detail = None
    ip: Detail = Field(None, alias="IP")
    type: Detail = None
    receive_token_id: Detail = None
    gender: Detail = None
    level: Detail = None
    role: Detail = None


class Input(Fields):
    object: str = ""
    url: Url = ""
    data_id: Annotated[str, _at_most_bytes(512)] = ""
    user_info: UserInfo | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.object) == bool(self.url):
            raise ValueError("Give either Object or Url")
        return self


class Snapshot(Fields):
    mode: Annotated[str, one_of("Interval", "Average", "Fps")] = "Interval"
    count: Annotated[int, Field(ge=1, le=10_000)] | None = None
    time_interval: Annotated[float, Field(ge=0.001, le=LONGEST_INTERVAL)] | None = None
    start: Annotated[float, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _average_has_count(self) -> Self:
        if self.mode == "Average" and self.count is None:
            raise ValueError("Count is required when the Mode is Average")
        return self

    def sampling(self) -> dict[str, Any]:
        common = {"count": self.count, "start": self.start}
        if self.mode == "Average":
            return common | {"mode": "average"}
        if self.mode == "Fps":
            fps = min(self.time_interval or 1.0, 1 / FINEST_INTERVAL)
            return common | {"mode": "fps", "fps": fps}
        # A Count with no interval takes consecutive frames.
        interval = self.time_interval or (0.0 if self.count else 1.0)
        return common | {"mode": "interval", "interval": interval * (interval >= FINEST_INTERVAL)}


class Freeze(Fields):
    porn_score: Score = None
    terrorism_score: Score = None
    politics_score: Score = None
    ads_score: Score = None

    def by_scene(self) -> dict[str, int]:
        given = self.model_dump(by_alias=True, exclude_none=True)
        return {name.removesuffix("Score"): score for name, score in given.items()}


class Conf(Fields):
    detect_type: Annotated[
        list[Annotated[str, one_of(*meanings(CI_SCENES))]], BeforeValidator(_scenes)
    ] = []
    biz_type: str = ""
    snapshot: Snapshot
    callback: Url = ""
    callback_version: Annotated[str, one_of("Simple", "Detail")] = "Simple"
    callback_type: Annotated[int, Field(ge=1, le=2)] = 1
    detect_content: Annotated[int, Field(ge=0, le=1)] = 0
    freeze: Freeze | None = None

    @property
    def freeze_scores(self) -> dict[str, int]:
        return self.freeze.by_scene() if self.freeze else {}


class Request(Fields):
    input: Input
    conf: Conf

    @model_validator(mode="after")
    def _can_freeze(self) -> Self:
        scenes = set(self.conf.freeze_scores)
        if scenes and self.input.url:
            raise ValueError("Freeze is not supported with a Url, only with an Object")
        if self.conf.detect_type and (unchecked := scenes - set(self.conf.detect_type)):
            raise ValueError(f"Freeze names {min(unchecked)}, which DetectType leaves out")
        return self
