"""The pages that set a project up, without a browser."""

import pytest
from django.apps import apps
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.urls import reverse

from console.pages.policy_form import values_of
from tasks_api.actions.accounts import create_key, save_member
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.policies import update_policy
from tasks_api.actions.terms import save_term
from tasks_api.models import AuditEntry, Membership, User

RULE_PAGES = ["/policies/", "/terms/", "/faces/", "/bank/"]


@pytest.fixture
def owner(sign_in):
    return sign_in("owner", role="admin")


@pytest.fixture
def policy(project):
    return project.policies.get()


def submit(client, policy, do="save", **edits):
    """As a browser would, from a page that was opened at this version of the policy."""
    values = values_of(policy.rules) | {"version": policy.version, "do": do} | edits
    sent = {
        name: value for name, value in values.items() if value is not None and value is not False
    }
    return client.post(f"/policies/{policy.id}/", sent)


def works(client, token):
    headers = {"Authorization": f"Bearer {token}"}
    return client.get("/api/v1/terms", headers=headers).status_code == 200


def can_sign_in(name, password):
    return Client().post("/login/", {"username": name, "password": password}).status_code == 302


def rows_of(project):
    """A route of each kind that changes something, and the least role that may use it."""
    term, _ = save_term(project, "casino", label="ad", actor=SYSTEM)
    face = project.references.create(kind="face", name="A", label="ad", suggestion="review")
    key, policy = create_key(project, actor=SYSTEM).key, project.policies.create(name="other")
    user = save_member(project, "bystander", role="moderator", password="correct", actor=SYSTEM)
    member = Membership.objects.get(user=user, project=project)
    routes = {f"/terms/{term.id}/remove/": "moderator"}
    routes |= {f"/faces/{face.id}/{verb}/": "moderator" for verb in ("change", "remove")}
    routes |= {f"/keys/{key.id}/{verb}/": "admin" for verb in ("rename", "rotate", "revoke")}
    routes |= {f"/members/{member.id}/{verb}/": "admin" for verb in ("role", "password", "remove")}
    return routes | {f"/policies/{policy.id}/remove/": "admin"}


@pytest.mark.parametrize("role", ["caller", "read_only", "moderator"])
def test_each_role_changes_only_what_it_may(sign_in, project, policy, role):
    client = sign_in("someone", role=role)
    routes = rows_of(project)
    routes |= dict.fromkeys(["/terms/", "/terms/import/", "/terms/remove/", "/bank/"], "moderator")
    routes |= dict.fromkeys(["/policies/", "/keys/", "/members/", "/keys/webhook-secret/"], "admin")
    entries = AuditEntry.objects.count()

    refused = {route for route, least in routes.items() if least != role}
    assert {client.post(route).status_code for route in refused} == {403}
    assert submit(client, policy, review_ad=10).status_code == 403
    assert AuditEntry.objects.count() == entries

    status = 403 if role == "caller" else 200
    assert {client.get(page).status_code for page in RULE_PAGES} == {status}
    assert submit(client, policy, "replay", review_ad=10).status_code == status
    assert {client.get(page).status_code for page in ("/keys/", "/members/")} == {403}
    assert client.get("/password/").status_code == 200
    assert ("has read-only access" in client.get("/keys/").text) == (role == "read_only")


def test_another_projects_records_are_out_of_reach(owner, other_project):
    assert {owner.post(route).status_code for route in rows_of(other_project)} == {404}
    theirs = other_project.policies.first()
    assert submit(owner, theirs, review_ad=10).status_code == 404
    assert owner.get(f"/policies/{theirs.id}/versions/").status_code == 404
    assert b"casino" not in owner.get("/terms/export.csv").content


def test_saving_a_policy_touches_only_what_was_edited(owner, policy):
    odd = {"labels": ["porn", "ad"], "sampling": {"mode": "average", "count": 7, "fps": 3.0}}
    policy = update_policy(policy, odd | {"thresholds": {"ad": {"review": 0.333}}}, actor=SYSTEM)
    submit(owner, policy)
    submit(owner, policy, review_porn=30.5, block_porn=None, stop_at_block=True, note="Trial")

    policy.refresh_from_db()
    thresholds = {"porn": {"review": 0.305, "block": None}, "ad": {"review": 0.333, "block": 0.95}}
    assert policy.rules == odd | {"thresholds": thresholds, "stop_at_block": True}
    assert policy.version == 3
    history = owner.get(f"/policies/{policy.id}/versions/").text
    assert "<ins>review from 30.5%, never block</ins>" in history
    assert "Trial" in history


def test_unticking_a_label_does_not_make_the_others_force_reviews(owner, policy):
    submit(owner, policy, check_flood=False)
    policy.refresh_from_db()
    assert ("flood" in policy.rules["labels"], policy.rules["labels_if_installed"]) == (False, True)


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ({"review_ad": 90, "block_ad": 60}, "Advertising: block from: This cannot lie below"),
        ({"review_ad": "nan"}, "Advertising: review from: Enter a number"),
        ({"mode": "average", "amount": 2.5}, "whole number of frames"),
        ({"mode": "fps", "amount": 0}, "above 0"),
        ({"routing": "cloud"}, "Choose the cloud"),
        ({"forms": []}, "What is checked: This field is required"),
    ],
)
def test_a_rule_that_cannot_work_is_refused_with_its_field(owner, policy, edits, cause):
    response = submit(owner, policy, **edits)
    assert (response.status_code, policy.versions.count()) == (400, 1)
    assert cause in response.text


def test_two_admins_edits_are_joined_and_neither_is_lost(owner, policy):
    submit(owner, policy, review_porn=30)
    late = submit(owner, policy, review_ad=70)

    assert (late.status_code, policy.versions.count()) == (409, 2)
    form = late.context["form"]
    assert (form["review_porn"].value(), form["review_ad"].value()) == (30, 70)
    assert late.context["version"] == 2


def test_a_policy_is_routed_to_a_cloud(owner, project, policy):
    keys = {"access_key": "a", "secret_key": "b", "endpoint": "https://example.com"}
    project.providers.create(name="cloud", kind="tencent_ci", **keys)
    submit(owner, policy, provider="cloud", routing="local_first")
    assert project.policies.get().rules == {"provider": "cloud", "routing": "local_first"}


def test_a_policy_is_copied_and_deleted(owner, project, policy):
    update_policy(policy, {"keep_frames": True}, actor=SYSTEM)
    form = {"name": " 严格 ", "model": policy.id}
    owner.post("/policies/", form)
    copy = project.policies.get(name="严格")
    assert copy.rules == {"keep_frames": True}
    assert "exists already" in owner.post("/policies/", form).text
    for each in (policy, copy):
        owner.post(f"/policies/{each.id}/remove/")
    assert project.policies.get() == policy


def test_a_list_is_removed_unless_a_policy_names_it(first, project, policy):
    form = {"label": "ad", "suggestion": "review", "layout": "auto", "do": "import"}
    file = SimpleUploadedFile("t.csv", b"term,list\ncasino,used\npoker,spare")
    first.post("/terms/import/", form | {"file": file})
    update_policy(policy, {"term_lists": ["used"]}, actor=SYSTEM)
    assert "uses this list" in first.post("/terms/remove/?list=used", follow=True).text
    first.post("/terms/remove/?list=spare")
    assert project.terms.get().text == "casino"


def test_a_key_is_rotated_with_an_overlap_or_without(owner, client):
    old = owner.post("/keys/", {"name": "Uploader"}).context["new"]
    assert old.token not in owner.get("/keys/").text
    second = owner.post(f"/keys/{old.key.id}/rotate/", {"keep_old": "on"}).context["new"]
    assert (second.key.name, works(client, old.token)) == ("Uploader", True)
    assert "rotated or revoked" in owner.post(f"/keys/{old.key.id}/rotate/", follow=True).text

    owner.post(f"/keys/{old.key.id}/revoke/")
    third = owner.post(f"/keys/{second.key.id}/rotate/").context["new"]

    assert [works(client, each.token) for each in (old, second, third)] == [False, False, True]
    assert third.token not in str(list(AuditEntry.objects.values()))


def test_the_webhook_secret_is_shown_on_request_and_replaced(owner, project):
    secret = project.webhook_secret
    assert secret not in owner.get("/keys/").text
    assert secret in owner.post("/keys/webhook-secret/").text
    shown = owner.post("/keys/webhook-secret/rotate/").context["webhook_secret"]
    project.refresh_from_db()
    assert project.webhook_secret == shown != secret


def test_a_member_is_added_reset_and_removed(owner, add_task):
    form = {"username": "newcomer", "role": "read_only"}
    password = owner.post("/members/", form).context["fresh"]["password"]
    newcomer = Client()
    newcomer.post("/login/", {"username": "newcomer", "password": password})
    assert newcomer.get("/terms/").status_code == 200
    assert "a member already" in owner.post("/members/", form | {"username": "NEWCOMER"}).text
    member = Membership.objects.get(user__username="newcomer")

    reset = owner.post(f"/members/{member.id}/password/").context["fresh"]["password"]
    assert newcomer.get("/terms/").status_code == 302
    assert (can_sign_in("newcomer", password), can_sign_in("newcomer", reset)) == (False, True)

    newcomer.force_login(User.objects.get(username="newcomer"))
    claimed = add_task(claimed_by=member.user)
    owner.post(f"/members/{member.id}/remove/")
    claimed.refresh_from_db()
    assert claimed.claimed_by is None
    assert newcomer.get("/terms/").status_code == 403
    assert "signs in as before" in owner.post("/members/", form, follow=True).text


def test_an_admin_gains_no_account_of_another_project(owner, sign_in, project, other_project):
    sign_in("stranger", projects=[other_project])
    sign_in("shared", projects=[project, other_project])
    refused = owner.post("/members/", {"username": "stranger", "role": "moderator"})
    assert "outside your projects" in refused.text
    shared = project.memberships.get(user__username="shared")
    assert "outside your" in owner.post(f"/members/{shared.id}/password/", follow=True).text
    assert can_sign_in("shared", "correct-horse")


def test_a_project_keeps_its_last_admin(owner, first, project):
    own, other = project.memberships.order_by("id")
    for verb in ("role", "remove"):
        answer = owner.post(f"/members/{own.id}/{verb}/", {"role": "moderator"}, follow=True)
        assert "is the last admin" in answer.text
    owner.post(f"/members/{other.id}/role/", {"role": "admin"})
    assert owner.post(f"/members/{own.id}/role/", {"role": "read_only"}).url == "/"
    assert [m.role for m in project.memberships.order_by("id")] == ["read_only", "admin"]


def test_a_password_is_changed_by_someone_who_knows_it(first):
    elsewhere = Client()
    elsewhere.force_login(User.objects.get())
    form = {"current": "correct-horse", "new": "battery staple 词", "again": "battery staple 词"}
    for wrong, cause in [
        ({"current": "guess"}, "not your password"),
        ({"again": "other"}, "differ"),
        ({"new": "password", "again": "password"}, "too common"),
    ]:
        assert cause in first.post("/password/", form | wrong).text

    first.post("/password/", form)

    assert (first.get("/terms/").status_code, elsewhere.get("/terms/").status_code) == (200, 302)
    assert can_sign_in("first-moderator", form["new"])


def test_the_admin_lists_every_record_and_no_secret(client, project, add_task):
    add_task()
    new = create_key(project, actor=SYSTEM)
    client.force_login(operator := User.objects.create_superuser("operator"))
    for model in apps.get_app_config("tasks_api").get_models():
        page = reverse(f"admin:tasks_api_{model._meta.model_name}_changelist")
        assert client.get(page).status_code == 200, page
    key = client.get(f"/admin/tasks_api/apikey/{new.key.id}/change/").text
    assert new.key.access_key in key
    assert new.key.secret_key not in key
    assert new.key.token_hash not in key
    assert 'name="phone"' in client.get(f"/admin/tasks_api/user/{operator.id}/change/").text
