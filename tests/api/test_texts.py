import pytest

TEXTS = "/api/v1/texts"
ORDINARY = "The weather is lovely today, so we are walking to the library."


def judge(api, *texts, **fields):
    return api.post(TEXTS, {"texts": texts, **fields}).json()["results"]


def test_each_text_is_judged_alone_with_the_projects_terms(api, other_api):
    api.post("/api/v1/terms", {"term": "菠萝赌场", "label": "ad", "suggestion": "block"})

    hit, first_half, second_half, blank = judge(api, "来玩菠 蘿 賭 場", "菠萝", "赌场", "")

    assert (hit["suggestion"], hit["scores"]["ad"]) == ("block", 1)
    assert "菠萝赌场" in hit["keywords"]
    assert "菠萝赌场" not in first_half["keywords"] + second_half["keywords"]
    assert blank["suggestion"] == "pass"
    assert judge(other_api, "来玩菠萝赌场")[0]["suggestion"] != "block"


def test_the_heads_tell_a_scam_from_ordinary_talk(api):
    scam = "This is the police. Move your savings to a safe account now or you will be arrested."
    flagged, ordinary = judge(api, scam, ORDINARY)

    assert (flagged["suggestion"], ordinary["suggestion"]) == ("review", "pass")
    assert flagged["scores"]["scam"] >= 0.5
    assert {"porn", "terror", "abuse", "ad", "contraband", "scam"} <= set(ordinary["scores"])


def test_only_a_label_that_a_text_could_have_forces_a_review(api):
    api.patch("/api/v1/policies/default", {"labels": ["abuse", "face_swap"]})

    assert [(r["suggestion"], *r["scores"]) for r in judge(api, ORDINARY)] == [("pass", "abuse")]
    assert judge(api, ORDINARY, labels=["politics"])[0]["suggestion"] == "review"


@pytest.mark.parametrize("texts", ["one text", [17], [None], ["x" * 20_001], ["x" * 19_000] * 20])
def test_anything_but_a_list_of_texts_within_the_limits_is_refused(api, texts):
    assert list(api.post(TEXTS, {"texts": texts}).json()["error"]["fields"]) == ["texts"]
