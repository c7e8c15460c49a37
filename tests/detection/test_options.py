import pytest

from detection import Form, Label, OptionError, ScanOptions, Term
from detection.texts import judge_texts


def test_names_may_be_lists_of_plain_strings():
    terms = (Term("casino", Label.POLITICS),)
    options = ScanOptions(
        labels=["politics"], forms=["ocr"], required_checks=["terms"], terms=terms
    )
    assert (options.labels, options.forms) == ({Label.POLITICS}, {Form.OCR})
    assert judge_texts(["a casino"], options)[0].keywords == ("casino",)


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("labels", ["spam"], "'spam' is not a valid Label: use porn"),
        ("labels", "ad", "not one name"),
        ("forms", ["speech"], "use image, ocr, asr, voice"),
        ("required_checks", "speech", "not one name"),
        ("thresholds", {"ad": 0.3}, "a Thresholds for each label"),
    ],
)
def test_a_wrong_option_is_named(option, value, cause):
    with pytest.raises(OptionError, match=f"{option}: .*{cause}"):
        ScanOptions(**{option: value})
