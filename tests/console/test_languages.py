"""The catalogues are whole and current, and a language shows only in the console.

When one of the first tests fails, see "Languages" in docs/console.md. None of them needs gettext.
"""

import ast
import gettext
import io
import re
from pathlib import Path

import pytest
from babel.messages.extract import DEFAULT_KEYWORDS, extract
from babel.messages.pofile import read_po
from django.apps import apps
from django.conf import settings
from django.core import serializers
from django.utils import translation
from django.utils.translation.template import templatize

from console.pages import audit_wording, reasons, wording
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.policies import update_policy
from tasks_api.models import Delivery
from tests.api.conftest import client_of

ROOT = Path(__file__).resolve().parents[2]
LOCALES = [translation.to_locale(code) for code, _ in settings.LANGUAGES if code != "en"]
MARKERS = DEFAULT_KEYWORDS | {"gettext_noop": None}
MARKERS |= {f"{name}_lazy": spec for name, spec in DEFAULT_KEYWORDS.items()}
# What a translation must carry over: placeholders, tags and code.
FIXED = re.compile(r"%(?:\(\w+\))?[sdr%]|\{\w+\}|<code>.*?</code>|</?a\b.*?>|SCREENROOM_\w+")
CHINESE = {"Accept-Language": "zh-CN"}


def sources(*packages):
    return [path for package in packages for path in (ROOT / package).rglob("*.py")]


def entries_of(locale):
    with (ROOT / f"console/locale/{locale}/LC_MESSAGES/django.po").open("rb") as file:
        return {(entry.context, entry.id): entry for entry in read_po(file) if entry.id}


def as_list(words):
    return [words] if isinstance(words, str) else list(words)


@pytest.fixture(scope="module")
def marked():
    texts = [path.read_text("utf-8") for path in sources("console", "tasks_api", "detection")]
    texts = [text for text in texts if "gettext" in text]
    for path in (ROOT / "templates").rglob("*.html"):
        lines = templatize(path.read_text("utf-8")).splitlines()
        texts.append("\n".join(line.strip() for line in lines))
    return {
        (context, words)
        for text in texts
        for _, words, _, context in extract("python", io.BytesIO(text.encode()), MARKERS)
    }


@pytest.mark.parametrize("locale", LOCALES)
def test_every_marked_string_is_translated(marked, locale):
    entries = entries_of(locale)
    done = {key for key, entry in entries.items() if all(as_list(entry.string)) and not entry.fuzzy}
    assert marked - done == set(), "These lack a translation."
    assert entries.keys() - marked == set(), "These are no longer used."


@pytest.mark.parametrize("locale", LOCALES)
def test_translations_keep_their_placeholders(locale):
    for entry in entries_of(locale).values():
        wanted = sorted(FIXED.findall(as_list(entry.id)[-1]))
        for words in filter(None, as_list(entry.string)):
            assert sorted(FIXED.findall(words)) == wanted, words


@pytest.mark.parametrize("locale", LOCALES)
def test_the_compiled_catalogue_is_current(locale):
    compiled = gettext.translation("django", ROOT / "console/locale", [locale])
    for entry in entries_of(locale).values():
        name = "n" * entry.pluralizable + "p" * bool(entry.context) + "gettext"
        given = [*filter(None, [entry.context]), *as_list(entry.id), *[2] * entry.pluralizable]
        assert getattr(compiled, name)(*given) == as_list(entry.string)[0]


def test_the_sentences_that_are_recognised_are_still_written():
    written = "\n".join(
        node.value
        for path in sources("tasks_api", "detection")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    pieces = [piece for each in reasons.SENTENCES for piece in reasons.PLACEHOLDER.split(each)[::2]]
    lost = [piece for piece in pieces if piece.strip(" .:") not in written]
    assert not lost, "Reword these in console/pages/reasons.py too."


def test_the_audit_log_has_words_for_what_is_recorded():
    code = "\n".join(path.read_text("utf-8") for path in sources("tasks_api"))
    recorded = set(re.findall(r'\brecord\(\s*[^,]+,[^,]+,\s*"([\w.]+)"', code))
    assert "task.decided" in recorded
    assert recorded - audit_wording.ACTIONS.keys() - wording.EVENTS.keys() == set()


def test_a_stored_reason_is_translated_sentence_by_sentence():
    stored = "The file is cut off. The track audio 2 cannot be decoded. A plug-in's 100% own words."
    with translation.override("zh-hans"):
        shown = reasons.explain(stored)
    assert shown == "文件不完整。轨道 audio 2 无法解码。A plug-in's 100% own words."
    assert reasons.explain(stored) == stored


def test_an_unchecked_stretch_is_explained_in_the_console_alone(first, project, add_task):
    gap = {"check": "media", "status": "partial", "reason": "The file is damaged.", "gaps": []}
    task = add_task(segments=(), coverage=[gap | {"labels": [], "forces_review": True}])
    for path in ("/", f"/review/{task.id}/"):
        page = first.get(path, headers=CHINESE).text
        assert "文件已损坏。" in page
        assert gap["reason"] not in page
    answer = client_of(project).get(f"/api/v1/tasks/{task.id}", headers=CHINESE).json()
    assert answer["coverage"][0]["reason"] == gap["reason"]


def test_an_unknown_address_is_answered_in_the_readers_language(first):
    assert "未找到" in first.get("/nowhere/", headers=CHINESE).text
    assert first.get("/api/v1/nowhere", headers=CHINESE).text.isascii()


@pytest.mark.parametrize(("zone", "shown"), [("Asia/Tokyo", "JST"), ("../nowhere", "UTC")])
def test_pages_are_in_the_browsers_time_zone(first, zone, shown):
    first.cookies["time_zone"] = zone
    assert f"Time ({shown})" in first.get("/audit/").text


@pytest.mark.filterwarnings("ignore:StreamingHttpResponse must consume")
def test_work_done_in_chinese_is_stored_and_sent_in_english(sign_in, project, add_task):
    admin, api, policy = sign_in("owner", role="admin"), client_of(project), project.policies.get()
    admin.defaults["HTTP_ACCEPT_LANGUAGE"] = "zh-CN"
    admin.cookies["time_zone"] = "Asia/Shanghai"
    task = add_task(callback_url="https://receiver.invalid/")
    update_policy(policy, {"keep_frames": True}, actor=SYSTEM)
    form = admin.get(f"/policies/{policy.id}/versions/1/").context["form"]
    restoring = {field.name: field.value() for field in form if field.value() not in (None, False)}
    for path, fields in [
        (f"/policies/{policy.id}/", restoring | {"version": 2, "do": "save"}),
        (f"/review/{task.id}/escalate/", {"reviews_seen": 0}),
        (f"/review/{task.id}/", {"decision": "block", "reviews_seen": 0, "label": "ad"}),
        ("/terms/", {"text": "plum", "term": "plum", "label": "ad", "suggestion": "review"}),
        ("/keys/", {"name": "uploader"}),
    ]:
        assert admin.post(path, fields).status_code in (200, 302), path
    assert policy.versions.get(version=3).restored_from == 1
    assert Delivery.objects.filter(event="task.decided").exists()
    models = apps.get_app_config("tasks_api").get_models()
    stored = serializers.serialize("json", [row for each in models for row in each.objects.all()])
    statement = api.get(f"/api/v1/tasks/{task.id}/statement", headers=CHINESE)
    exported = b"".join(admin.get("/audit/log.csv")).decode()
    assert statement.json()["grounds"] == ["ad"]
    assert not re.findall(r"[\u3000-\u9fff]+|\+08:00", stored + statement.text + exported)
