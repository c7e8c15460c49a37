"""A picture classifier as an operator might bring one, small enough to reason about."""

import json

import onnx
import onnx.parser

# One logit a colour: the mean of its channel.
COLOURS = """
<ir_version: 8, opset_import: ["" : 17]>
colours (float[1, 3, 16, 16] pixels) => (float[1, 3] logits) {
    logits = ReduceMean <axes = [2, 3], keepdims = 0> (pixels)
}
"""


def colour_classifier(path, labels, **settings):
    """The labels are those of red, green and blue."""
    onnx.save(onnx.parser.parse_model(COLOURS), path)
    path.with_suffix(".json").write_text(json.dumps({"labels": labels, **settings}))
    return path
