import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from rest_framework.test import APIClient

from tasks_api.actions.accounts import create_key, ensure_project
from tasks_api.actions.audit import SYSTEM


class Client(APIClient):
    def upload(self, content=b"bytes", name="clip.mp4", headers=None, **fields):
        form = {"file": SimpleUploadedFile(name, content), **fields}
        return self.post("/api/v1/tasks", form, format="multipart", headers=headers)


def client_of(project):
    client = Client()
    client.default_format = "json"
    client.credentials(HTTP_AUTHORIZATION=f"Bearer {create_key(project, actor=SYSTEM).token}")
    return client


@pytest.fixture
def api(project):
    return client_of(project)


@pytest.fixture
def other_api(db):
    return client_of(ensure_project("second", actor=SYSTEM))
