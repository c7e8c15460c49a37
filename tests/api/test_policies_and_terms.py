import pytest

from detection.options import Term, Thresholds
from tasks_api.models import Task
from tasks_api.rules import scan_options

POLICIES = "/api/v1/policies"
TERMS = "/api/v1/terms"


def options_of(response):
    task = Task.objects.get(pk=response.json()["id"])
    return scan_options(task.project, task.rules)


def test_the_default_policy_asks_for_whatever_is_installed(api):
    assert options_of(api.upload()).labels is None


def test_a_task_takes_its_policys_rules_with_the_requests_on_top(api):
    rules = {
        "labels": ["porn"],
        "sampling": {"interval": 5},
        "thresholds": {"PORN": {"review": 0.2, "block": None}},
        "required_checks": ["speech"],
    }
    assert api.post(POLICIES, {"name": "strict", **rules}).status_code == 201

    options = options_of(api.upload(policy="strict", labels="porn,ad"))

    assert options.labels == {"porn", "ad"}
    assert options.sampling.interval == 5
    assert options.thresholds == {"porn": Thresholds(0.2, None)}
    assert options.required_checks == {"speech"}


def test_a_change_of_policy_spares_the_tasks_already_submitted(api):
    before = api.upload()

    changed = api.patch(f"{POLICIES}/default", {"labels": ["ad"]}).json()

    assert (changed["version"], changed["labels"]) == (2, ["ad"])
    assert options_of(before).labels is None
    assert options_of(api.upload()).labels == {"ad"}


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"thresholds": {"porn": {"review": 0.9, "block": 0.5}}}, "porn: block: This must lie"),
        ({"thresholds": {"porn": {"review": 50}}}, "at most 1"),
        ({"thresholds": {"spam": {}}}, "is not one of porn"),
        ({"term_lists": ["typo"]}, "no term list 'typo'"),
        ({"required_checks": ["speach"]}, "speech"),
    ],
)
def test_a_policy_that_cannot_work_is_refused(api, rules, cause):
    assert cause in api.post(POLICIES, {"name": "p", **rules}).json()["error"]["message"]


def test_policy_names_are_unique_and_the_default_stays(api):
    assert api.post(POLICIES, {"name": "default"}).status_code == 409
    assert api.delete(f"{POLICIES}/default").status_code == 409
    api.post(POLICIES, {"name": "少儿 v1.2"})
    assert api.delete(f"{POLICIES}/少儿 v1.2").status_code == 204


def test_another_spelling_of_a_term_updates_it(api):
    first = api.post(TERMS, {"term": "Pineapple Casino", "label": "ad"})
    again = api.post(TERMS, {"term": "pineapple casino", "label": "ad", "suggestion": "block"})

    assert (first.status_code, again.status_code) == (201, 200)
    assert options_of(api.upload()).terms == (Term("pineapple casino", "ad", "block"),)


@pytest.mark.parametrize("term", ["", "   ", "...", "x" * 201])
def test_a_term_that_could_never_match_is_refused(api, term):
    assert "term" in api.post(TERMS, {"term": term, "label": "ad"}).json()["error"]["fields"]


def test_a_policy_chooses_its_term_lists(api, other_api):
    api.post(TERMS, {"term": "casino", "label": "ad"})
    api.post(TERMS, {"term": "homework", "label": "ad", "list": "kids"})
    other_api.post(TERMS, {"term": "theirs", "label": "ad", "list": "kids"})
    api.post(POLICIES, {"name": "kids", "term_lists": ["kids"]})

    assert [term.text for term in options_of(api.upload(policy="kids")).terms] == ["homework"]
    assert [term.text for term in options_of(api.upload()).terms] == ["casino", "homework"]


def test_labels_that_a_request_names_count_even_under_a_lenient_policy(api):
    api.patch(f"{POLICIES}/default", {"labels": ["moan"], "labels_if_installed": True})

    assert options_of(api.upload()).named_labels == set()
    assert options_of(api.upload(labels="moan")).named_labels == {"moan"}
