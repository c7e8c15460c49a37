import base64
import uuid
from typing import Any

from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.db import models
from django.utils.crypto import salted_hmac


def new_id() -> str:
    """32 hex digits, a shape that every vendor's API accepts as an id."""
    return uuid.uuid4().hex


def cipher_for(secret_key: str) -> Fernet:
    key = salted_hmac("screenroom.encryption", "", secret_key, algorithm="sha256")
    return Fernet(base64.urlsafe_b64encode(key.digest()))


def _cipher() -> Fernet:
    return cipher_for(settings.SECRET_KEY)


class EncryptedTextField(models.TextField):
    """Text that is encrypted at rest under the secret key. It cannot be filtered on."""

    def get_prep_value(self, value: Any) -> Any:
        return _cipher().encrypt(value.encode()).decode() if value else value

    def from_db_value(self, value: str | None, *_: Any) -> str | None:
        try:
            return _cipher().decrypt(value).decode() if value else value
        except InvalidToken:
            raise ImproperlyConfigured(
                "The database was written under another secret key. Restore the data folder's "
                "secret_key file, or set SCREENROOM_SECRET_KEY to the same value on every host."
            ) from None
