"""A project with one record of every kind, each named so that a leak of it shows."""

import re
from contextlib import contextmanager

from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from tasks_api import links
from tasks_api.actions import calls, feeds, media, policies, providers, terms, uploads
from tasks_api.actions.audit import SYSTEM
from tasks_api.models import Membership
from tests.vendors.tencent_support import Account

NAME = "zq-hidden"
# Nothing is ever sent to it: the tests run no worker.
RECEIVER = f"http://{NAME}.invalid/"


def furnish(project):
    """The values that `routes.txt` names."""

    def task(**fields):
        checked = {"state": "SUCCEEDED", "suggestion": "review", "duration": 10} | fields
        blob = media.store_blob(project, [NAME.encode()])
        policy = {"policy_name": "default", "policy_version": 1}
        return project.tasks.create(name=NAME, blob=blob, **policy, **checked)

    def reference(kind):
        return project.references.create(kind=kind, name=NAME, label="ad", suggestion="review").id

    blocked, caller = task(suggestion="block"), Membership.objects.get(user__username="caller")
    appeal = project.rechecks.create(task=blocked, kind="appeal", first_decision="block", plea=NAME)
    provider = providers.add_provider(project, {"name": NAME, "kind": "huawei"}, actor=SYSTEM)
    media.put_object(project, project.bucket, "private.mp4", [NAME.encode()], actor=SYSTEM)
    feeds.save_feed(project, "app", NAME, "user", actor=SYSTEM)
    file_id = Account.of_project(project).upload(MediaName=NAME)
    link = links.media_path(task().blob.storage_name, "video/mp4")
    return {
        "name": NAME,
        "bucket": project.bucket,
        "task": task().id,
        "blocked": blocked.id,
        "appeal": appeal.id,
        "link": link.rpartition("/")[2],
        "call": calls.start_call(caller, "phone", NAME).number,
        "upload": uploads.begin_upload(project, 100, NAME, "").id,
        "term": terms.save_term(project, NAME, label="ad", actor=SYSTEM)[0].id,
        "policy": policies.create_policy(project, NAME, {}, actor=SYSTEM).id,
        "face": reference("face"),
        "media": reference("media"),
        "endpoint": project.endpoints.create(url=RECEIVER).id,
        "delivery": project.deliveries.create(url=RECEIVER, receiver=RECEIVER, body="{}").id,
        "provider": provider.id,
        "inbox": provider.callback_token,
        "callback": provider.callbacks.create(body=NAME.encode(), reason=NAME).id,
        "member": caller.id,
        "invitation": project.invitations.create(email=f"{NAME}@example.com", role="caller").id,
        "key": project.keys.latest("id").id,
        "file": file_id,
    }


@contextmanager
def undone():
    """Takes back what the block did. Yields a list that ends up holding its writes."""
    writes = []
    with transaction.atomic(), CaptureQueriesContext(connection) as queries:
        yield writes
        statements = [query["sql"] for query in queries]
        transaction.set_rollback(True)
    connection.queries_log.clear()
    writes += [sql for sql in statements if re.match(r'(INSERT|UPDATE|DELETE)[ A-Z]+"tasks_', sql)]
