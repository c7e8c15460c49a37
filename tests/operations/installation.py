"""Prints what an installation's API and pages show, as JSON. It migrates the data first.

It runs as a process of its own, since Django's settings hold one installation.
"""

import hashlib
import json
import os
import sys
import warnings
from urllib.parse import urlsplit

from console.cli.startup import open_database

LISTS = [
    *("tasks", "terms", "policies", "policies/strict/versions", "providers", "callbacks"),
    *("appeals", "webhooks", "deliveries", "known-media", "audit", "retention"),
]
MEMBER = {"username": "night-shift", "password": "correct-horse"}


def read(token):
    from django.test import Client

    from tasks_api.models import ApiKey, Endpoint, Task
    from tasks_api.models.providers import Provider

    api, browser = Client(headers={"Authorization": f"Bearer {token}"}), Client()

    def digest(path):
        answer = api.get(path)
        assert answer.status_code == 200, path
        return hashlib.sha256(b"".join(answer)).hexdigest()

    def with_links_followed(value):
        if isinstance(value, dict):
            return {name: with_links_followed(each) for name, each in value.items()}
        if isinstance(value, list):
            return list(map(with_links_followed, value))
        if isinstance(value, str) and value.startswith("http://testserver/media/"):
            return digest(urlsplit(value).path)
        return value

    def get(path):
        answer = api.get(f"/api/v1/{path}")
        assert answer.status_code == 200, (path, answer.content)
        return with_links_followed(answer.json())

    shown = {path: get(path) for path in LISTS}
    ids = dict(Task.objects.values_list("name", "id"))
    shown["notes"] = {name: get(f"tasks/{each}/notes") for name, each in ids.items()}
    shown["transcripts"] = {name: get(f"tasks/{each}/transcript") for name, each in ids.items()}
    shown["object"] = digest("/api/v1/buckets/uploads/clips/春.mp4")
    shown["secrets"] = {
        "provider": list(Provider.objects.order_by("name").values_list("access_key", "secret_key")),
        "keys": list(ApiKey.objects.order_by("id").values_list("access_key", "secret_key")),
        "webhooks": list(Endpoint.objects.values_list("url", "project__webhook_secret")),
    }
    assert browser.post("/login/", MEMBER).status_code == 302
    found = browser.get("/tasks/", {"q": "pineapple"}).text
    shown["found"] = sorted(name for name, each in ids.items() if each in found)
    shown["pages"] = {n: browser.get(f"/review/{each}/").status_code for n, each in ids.items()}
    # A new row must get an id that none has had.
    term = {"term": "written later", "label": "ad"}
    shown["next term"] = api.post("/api/v1/terms", term, "application/json").json()["id"]
    return shown


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "console.settings"
    warnings.filterwarnings("ignore", "StreamingHttpResponse must consume")
    open_database()
    json.dump(read(sys.argv[1]), sys.stdout, indent=1, ensure_ascii=False, sort_keys=True)
