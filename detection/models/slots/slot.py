"""What describes a model slot."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Bundle:
    """A model that comes inside a Python package."""

    package: str
    distribution: str
    path: str
    loader: str


@dataclass(frozen=True)
class Slot:
    name: str
    default: str
    # `module:callable` that takes the model's path. Named, so that no runtime is imported early.
    loader: str
    # A folder that holds this file runs as it is. Any other is a checkpoint to convert.
    runnable_file: str
    # `module:callable` that takes a checkpoint folder and an empty folder to fill.
    converter: str | None = None
    # Part of the cache entry's name: change it when the converter's output changes.
    recipe: str = ""
    takes_onnx_file: bool = False
    bundles: Mapping[str, Bundle] = field(default_factory=dict)
    # For a classifier, the class names that count unless the operator names others.
    classes: frozenset[str] = frozenset()
    # By model. For any other, the licence is the one that its model card states.
    licences: Mapping[str, str] = field(default_factory=dict)

    @property
    def variable(self) -> str:
        return f"SCREENROOM_MODEL_{self.name.upper()}"
