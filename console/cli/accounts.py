"""`key` and `user`."""

import argparse
import getpass
import json
import sys

from console.cli.startup import open_database
from console.environment import SetupError


def key(arguments: argparse.Namespace) -> None:
    open_database()
    from tasks_api.actions import accounts
    from tasks_api.actions.audit import COMMAND_LINE
    from tasks_api.models import ApiKey

    if arguments.revoke:
        keys = ApiKey.objects.filter(project__name=arguments.project, access_key=arguments.revoke)
        if (old := keys.first()) is None:
            raise SetupError(f"The project {arguments.project} has no key {arguments.revoke}.")
        accounts.revoke_key(old, actor=COMMAND_LINE)
        print(f"Revoked {old.access_key}.")
        return

    project = accounts.ensure_project(arguments.project, actor=COMMAND_LINE)
    new = accounts.create_key(project, scope=arguments.scope, actor=COMMAND_LINE)
    values = {
        "project_id": project.id,
        "bucket": project.bucket,
        "token": new.token,
        "access_key": new.key.access_key,
        "secret_key": new.key.secret_key,
        "webhook_secret": project.webhook_secret,
    }
    lines = (f"{name:<15} {value}" for name, value in values.items())
    print(json.dumps(values) if arguments.json else "\n".join(lines))


def user(arguments: argparse.Namespace) -> None:
    open_database()
    from django.db import transaction

    from tasks_api.actions import accounts
    from tasks_api.actions.audit import COMMAND_LINE
    from tasks_api.models import User

    password = arguments.password
    is_new = not User.objects.filter(username=arguments.name).exists()
    if password is None and is_new and sys.stdin.isatty():
        password = getpass.getpass()
    with transaction.atomic():
        project = accounts.ensure_project(arguments.project, actor=COMMAND_LINE)
        account = accounts.save_member(
            project,
            arguments.name,
            role=arguments.role,
            password=password,
            phone=arguments.phone,
            actor=COMMAND_LINE,
        )
    print(f"{account.username} (id {account.id}) has the role {arguments.role} in {project.name}.")
