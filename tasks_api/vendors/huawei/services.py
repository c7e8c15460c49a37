"""The three services, and how each one's `service_config` becomes rules for the core."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from rest_framework import serializers

from detection.options import Sampling
from detection.samples import Passage
from detection.vocabulary import Form, Label
from tasks_api.actions.policies import find_policy
from tasks_api.models import Project
from tasks_api.rest.fields import Choice, CommaList
from tasks_api.rules import Rules, scan_options
from tasks_api.vendors.huawei import errors
from tasks_api.vendors.huawei.fields import Fields, Switch, read, split_list

MODERATION, OCR, ANALYZE = "video-moderation", "video-ocr", "video-analyze"
IMAGE_CATEGORIES = {"politics": Label.POLITICS, "terrorism": Label.TERROR, "porn": Label.PORN}
TEXT_CATEGORIES = {
    label.value: label
    for label in map(Label, ("politics", "porn", "ad", "abuse", "contraband", "flood"))
}
LABEL_OF = IMAGE_CATEGORIES | TEXT_CATEGORIES
CATEGORY_OF: dict[str, str] = {label: category for category, label in LABEL_OF.items()}
DEFAULT_INTERVAL = 5
PATH = "service_config.common"


@dataclass(frozen=True)
class ResultOptions:
    """What a request asks of its result file. Stored as JSON, so new fields need defaults."""

    # Huawei asks for categories form by form. None reports whatever was found.
    labels_by_form: dict[str, list[str]] | None = None
    upload: bool = False
    # Left, top, width and height as fractions of the picture. None at all means the whole of it.
    areas: list[list[float]] = field(default_factory=list)
    threshold: float = 0.5


Translation = tuple[Rules, ResultOptions]


@dataclass(frozen=True)
class Service:
    name: str
    title: dict[str, str]
    most_inputs: int
    translate: Callable[[Project, Mapping[str, Any]], Translation]


class Categories(CommaList):
    def to_internal_value(self, data: Any) -> list[Any]:
        return super().to_internal_value(split_list(data, ",") if isinstance(data, str) else data)


def _interval_field(*, required: bool) -> serializers.IntegerField:
    return serializers.IntegerField(min_value=1, max_value=86_400, required=required)


class ModerationConfig(Fields):
    frame_interval = _interval_field(required=True)
    # Huawei's own example asks for `ad` here, though its table does not list it.
    categories = Categories(child=Choice([*IMAGE_CATEGORIES, "ad"]), allow_empty=False)
    text_categories = Categories(child=Choice(list(TEXT_CATEGORIES)), default=list)
    use_ocr = Switch(default=False)
    use_sis = Switch(default=False)
    upload = Switch(default=False)


class AnalyzeConfig(Fields):
    frame_interval = _interval_field(required=False)
    upload = Switch(default=False)


class OcrConfig(Fields):
    area = serializers.CharField(default="", allow_blank=True, max_length=2000)
    threshold = serializers.FloatField(default=ResultOptions.threshold)
    # In one of Huawei's examples. It chooses nothing here.
    gpu_device_ID = serializers.CharField(required=False)

    def validate_area(self, text: str) -> list[list[float]]:
        return [_read_area(region) for region in split_list(text, ";")]

    def validate_threshold(self, threshold: float) -> float:
        if not 0 <= threshold <= 1:
            raise serializers.ValidationError("This must lie between 0 and 1.")
        return threshold


def _read_area(region: str) -> list[float]:
    try:
        numbers = [float(number) for number in region.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != 4 or not all(0 <= n <= 1 for n in numbers) or not math.prod(numbers[2:]):
        raise serializers.ValidationError(
            f"{region!r} is not x,y,width,height: four fractions from 0 to 1, the last two above 0."
        )
    return numbers


def _moderation(project: Project, common: Mapping[str, Any]) -> Translation:
    if not common:
        labels: Iterable[str] = IMAGE_CATEGORIES.values()
        rules = {"labels": sorted(labels), "labels_if_installed": True, "forms": [Form.IMAGE]}
        return rules | _sampling(DEFAULT_INTERVAL), ResultOptions()
    config = read(ModerationConfig, common, PATH, code=errors.BAD_CONFIGURATION)
    by_form: dict[str, list[str]] = {Form.IMAGE: [LABEL_OF[name] for name in config["categories"]]}
    for form, switch in ((Form.OCR, "use_ocr"), (Form.ASR, "use_sis")):
        if config[switch]:
            named: list[str] = [LABEL_OF[name] for name in config["text_categories"]]
            by_form[form] = named or _installed_text_labels(project)
    labels = {label for asked in by_form.values() for label in asked}
    rules = {"labels": sorted(labels), "forms": list(by_form)} | _sampling(config["frame_interval"])
    return rules, ResultOptions(by_form, upload=config["upload"])


def _installed_text_labels(project: Project) -> list[str]:
    """Found now, because one task cannot name some labels and leave others to what is there."""
    from detection.detectors.registry import detector_classes

    options = scan_options(project, find_policy(project, None).rules | {"labels": None})
    judges = [detector for detector in detector_classes() if detector.takes is Passage]
    judged = {label for judge in judges for label in judge.labels_for(options)}
    return [label for label in TEXT_CATEGORIES.values() if label in judged]


def _ocr(project: Project, common: Mapping[str, Any]) -> Translation:
    config = read(OcrConfig, common, PATH)
    rules = {"labels": [], "forms": [Form.OCR], "required_checks": ["screen_text"]} | _sampling(1)
    return rules, ResultOptions(areas=config["area"] or [], threshold=config["threshold"])


def _analyze(project: Project, common: Mapping[str, Any]) -> Translation:
    config = read(AnalyzeConfig, common, PATH)
    rules = _sampling(config["frame_interval"]) if "frame_interval" in config else {}
    return rules, ResultOptions(upload=config["upload"])


def _sampling(interval: int) -> Rules:
    return {"sampling": asdict(Sampling(interval=interval))}


SERVICES = {
    service.name: service
    for service in (
        Service(MODERATION, {"zh": "视频内容审核", "en": "Video moderation"}, 1, _moderation),
        Service(OCR, {"zh": "视频OCR", "en": "Video OCR"}, 100, _ocr),
        Service(ANALYZE, {"zh": "视频分析", "en": "Video analysis"}, 100, _analyze),
    )
}
