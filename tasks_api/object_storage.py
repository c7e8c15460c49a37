"""An S3-compatible bucket that behaves as the data folder does, down to its errors."""

import contextlib
import io
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from boto3.s3.transfer import TransferConfig
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from django.core.files import File
from storages.backends.s3 import S3Storage

from tasks_api.storage import StorageUnavailable


@contextlib.contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except (ClientError, BotoCoreError) as error:
        if isinstance(error, ClientError) and error.response["Error"].get("Code") == "NoSuchKey":
            raise FileNotFoundError(str(error)) from error
        raise StorageUnavailable(f"The object store failed: {error}") from error


class ObjectStorage(S3Storage):
    def __init__(self, **options: Any) -> None:
        client = Config(
            s3={"addressing_style": options.get("addressing_style")},
            connect_timeout=5,
            read_timeout=30,
            retries={"mode": "standard", "total_max_attempts": 3},
            max_pool_connections=64,
            # Stores other than Amazon's refuse the checksum trailers that boto3 would add.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        transfer = TransferConfig(max_concurrency=4)
        transfer.max_in_memory_upload_chunks = 4
        super().__init__(
            client_config=client, transfer_config=transfer, file_overwrite=False, **options
        )

    @cached_property
    def connection(self) -> Any:
        """One for all threads: under ASGI each request has a new thread, and would build one."""
        return super().connection

    def _open(self, name: str, mode: str = "rb") -> File:
        """The library's own file downloads the whole object into memory at the first read."""
        if mode != "rb":
            raise ValueError("An object is opened only to read bytes.")
        reader = _ObjectReader(self.bucket.Object(self._normalize_name(name)), self.size(name))
        file = File(io.BufferedReader(reader), name)
        file.size = reader.size
        return file

    @_as_os_errors()
    def _save(self, name: str, content: File) -> str:
        return super()._save(name, content)

    @_as_os_errors()
    def delete(self, name: str) -> None:
        super().delete(name)

    @_as_os_errors()
    def exists(self, name: str) -> bool:
        return super().exists(name)

    @_as_os_errors()
    def listdir(self, name: str) -> tuple[list[str], list[str]]:
        return super().listdir(name)

    @_as_os_errors()
    def size(self, name: str) -> int:
        return super().size(name)


class _ObjectReader(io.RawIOBase):
    """Streams an object from wherever it was last sought."""

    def __init__(self, stored: Any, size: int) -> None:
        self._stored, self.size = stored, size
        self._position = 0
        self._body: Any = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self.size}[whence]
        if origin + offset != self._position:
            self._hang_up()
            self._position = origin + offset
        return self._position

    @_as_os_errors()
    def readinto(self, buffer: Any) -> int:
        if self._position >= self.size:
            return 0
        try:
            data = self._read(len(buffer))
        except BotoCoreError:
            # A store hangs up on a reader that pauses, as a player does once its buffer is full.
            self._hang_up()
            data = self._read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._hang_up()
        super().close()

    def _read(self, count: int) -> bytes:
        if self._body is None:
            self._body = self._stored.get(Range=f"bytes={self._position}-")["Body"]
        return self._body.read(count)

    def _hang_up(self) -> None:
        if self._body is not None:
            self._body.close()
            self._body = None
