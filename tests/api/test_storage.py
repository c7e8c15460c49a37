"""Stored files behave alike in the data folder and in a bucket."""

import io
import random
import tracemalloc

import pytest
from django.core.files.base import ContentFile, File
from django.core.files.storage import default_storage

from console.backends import media_storage
from console.environment import SetupError
from tasks_api import storage
from tests.support.server import free_port

KEYS = {"SCREENROOM_S3_ACCESS_KEY": "access", "SCREENROOM_S3_SECRET_KEY": "secret"}


def use(settings, variables):
    settings.STORAGES = settings.STORAGES | {"default": media_storage(variables)}


@pytest.fixture
def bucket(settings, s3):
    variables = s3.new_bucket()
    use(settings, variables)
    return variables


@pytest.fixture(params=["folder", "bucket"])
def anywhere(request, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    use(settings, {})
    if request.param == "bucket":
        request.getfixturevalue("bucket")


@pytest.mark.parametrize("size", [0, 1, 3_000_000])
def test_a_file_comes_back_whole(anywhere, size):
    content = random.Random(1).randbytes(size)
    name = default_storage.save("tasks/a/film", ContentFile(content))

    with default_storage.open(name) as file, storage.local_path(name) as path:
        assert b"".join(file.chunks()) == path.read_bytes() == content
        assert file.size == size


def test_a_file_is_read_from_anywhere(anywhere):
    content = random.Random(2).randbytes(100_000)
    with default_storage.open(default_storage.save("film", ContentFile(content))) as file:
        for start in (90_000, 5, 40_000, 99_990, 100_000):
            file.seek(start)
            assert file.read(20_000) == content[start : start + 20_000]
        assert file.seek(-4, io.SEEK_END) == 99_996


def test_an_open_file_can_be_stored_under_another_name(anywhere):
    with default_storage.open(default_storage.save("film", ContentFile(b"film"))) as file:
        copy = default_storage.save("film", file)
    with default_storage.open(copy) as file:
        assert (copy == "film", file.read()) == (False, b"film")


def test_a_missing_file_is_not_found_and_deleting_it_is_no_error(anywhere):
    for look in (default_storage.open, default_storage.size):
        with pytest.raises(FileNotFoundError):
            look("tasks/a/none")
    default_storage.delete("tasks/a/none")
    storage.clear_folder("tasks/none")


def test_clearing_a_folder_spares_what_is_kept_and_its_neighbour(anywhere):
    names = ["tasks/a/1", "tasks/a/2", "tasks/ab/1"]
    for name in names:
        default_storage.save(name, ContentFile(b"x"))

    storage.clear_folder("tasks/a", keep=["tasks/a/2"])
    assert [default_storage.exists(name) for name in names] == [False, True, True]
    storage.clear_folder("tasks/a")
    assert default_storage.listdir("tasks") == (["ab"], [])


def test_a_large_object_travels_without_being_held_in_memory(bucket, tmp_path):
    size = 120 * 1024**2
    default_storage.exists("film")
    with (tmp_path / "film").open("wb+") as film:
        film.truncate(size)
        tracemalloc.start()
        with storage.local_path(default_storage.save("film", File(film))) as path:
            assert path.stat().st_size == size
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < size / 2


def test_a_read_goes_on_where_the_store_hung_up(settings, site):
    content = random.Random(3).randbytes(300_000)

    def a_third_at_a_time(request):
        start = int(request.headers.get("Range", "bytes=0-")[6:-1])
        body = content[start : start + 100_000] if request.command == "GET" else b""
        return 200, {"Content-Length": len(content) - start}, body

    site.routes["/media/film"] = a_third_at_a_time
    use(settings, KEYS | {"SCREENROOM_S3_BUCKET": "media", "SCREENROOM_S3_ENDPOINT": site.url})
    with storage.local_path("film") as path:
        assert path.read_bytes() == content


def test_a_bucket_may_be_shared_under_a_prefix(settings, s3, bucket):
    use(settings, bucket | {"SCREENROOM_S3_BUCKET": f"s3://{bucket['SCREENROOM_S3_BUCKET']}/a/b/"})
    with default_storage.open(default_storage.save("tasks/1", ContentFile(b"x"))) as file:
        assert file.read() == b"x"
    assert s3.keys(bucket) == ["a/b/tasks/1"]


def test_a_store_that_is_down_is_not_taken_for_a_missing_file(settings, bucket):
    use(settings, bucket | {"SCREENROOM_S3_ENDPOINT": f"http://127.0.0.1:{free_port()}"})
    with pytest.raises(storage.StorageUnavailable, match="Could not connect"):
        default_storage.open("film")


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        ({"ENDPOINT": "https://store.example"}, "BUCKET"),
        ({"BUCKET": "media", "ENDPOINT": "store.example"}, "ENDPOINT"),
        ({"BUCKET": "media", "ACCESS_KEY": "access"}, "SECRET_KEY"),
        ({"BUCKET": "media", "ADDRESSING": "host"}, "ADDRESSING"),
    ],
)
def test_a_wrong_setting_is_named(variables, named):
    with pytest.raises(SetupError, match=f"SCREENROOM_S3_{named}"):
        media_storage({f"SCREENROOM_S3_{name}": value for name, value in variables.items()})
