"""The actions that bring files in, describe them and delete them."""

import re
from typing import Annotated, Any

from django.utils import timezone
from pydantic import AfterValidator, Field

from tasks_api import outbound
from tasks_api.actions import tencent_files as files
from tasks_api.actions.audit import Actor
from tasks_api.actions.tencent_pulls import start_pull
from tasks_api.actions.tencent_reviews import ReviewOrder
from tasks_api.errors import Refusal
from tasks_api.models import ApiKey
from tasks_api.models.tencent import VodFile, VodUpload
from tasks_api.vendors.fields import Url, one_of
from tasks_api.vendors.tencent_vod import action, file_answers
from tasks_api.vendors.tencent_vod.action import Action, Json
from tasks_api.vendors.tencent_vod.links import Links

# COS clients insist on a region, though nothing here depends on it.
DEFAULT_REGION = "ap-guangzhou"
_EXTENSION = re.compile(r"[a-z0-9-]{0,16}")
_PLAYLISTS = ("m3u8", "mpd")


def extension_of(name: str) -> str:
    _, dot, ending = name.lower().rpartition(".")
    return ending if dot and _EXTENSION.fullmatch(ending) else ""


def _extension(text: str) -> str:
    if not _EXTENSION.fullmatch(text := text.strip().removeprefix(".").lower()):
        raise ValueError("This must be a file extension, such as mp4")
    return text


def _of_one_file(extension: str) -> str:
    if not extension:
        raise ValueError("This must be a file extension, such as mp4")
    if extension in _PLAYLISTS:
        raise ValueError("Uploading a playlist is not supported. Give an HLS URL to PullUpload")
    return extension


Extension = Annotated[str, AfterValidator(_extension)]
MediaExtension = Annotated[Extension, AfterValidator(_of_one_file)]
Name = Annotated[str, Field(max_length=1024)]
Region = Annotated[str, Field(pattern=r"^[A-Za-z0-9.-]{0,64}$")]


class _NewFile(Action):
    media_name: Name = ""
    procedure: str = ""
    expire_time: action.Moment = None
    storage_region: Region = ""
    class_id: action.Number = 0
    source_context: action.SourceContext = ""
    session_context: action.SessionContext = ""
    ext_info: action.Reserved = ""

    def file_fields(self, extension: str, cover_extension: str) -> dict[str, Any]:
        if self.expire_time and self.expire_time <= timezone.now():
            raise Refusal("InvalidParameterValue.ExpireTime", "The ExpireTime has passed.")
        return {
            "name": self.media_name,
            "extension": extension,
            "cover_extension": cover_extension,
            "source_context": self.source_context,
            "class_id": self.class_id,
            "region": self.storage_region or DEFAULT_REGION,
            "expires_at": self.expire_time and self.expire_time.isoformat(),
        }

    def order(self, key: ApiKey, **options: Any) -> ReviewOrder | None:
        return ReviewOrder.of_procedure(
            key.project, self.procedure, session_context=self.session_context, **options
        )


class PullUpload(_NewFile):
    media_url: Url
    media_type: Extension = ""
    cover_url: Url = ""
    tasks_priority: action.Priority = 0
    session_id: action.SessionId = ""

    def run(self, key: ApiKey) -> Json:
        if not self.media_url:
            raise Refusal("InvalidParameterValue.MediaUrl", "The MediaUrl is empty.")
        extension = self.media_type or extension_of(outbound.parse_url(self.media_url).path)
        cover_extension = self.cover_url and extension_of(outbound.parse_url(self.cover_url).path)
        pull = start_pull(
            key.project,
            self.media_url,
            cover_url=self.cover_url,
            fields=self.file_fields(extension, cover_extension),
            order=self.order(key, priority=self.tasks_priority),
            priority=self.tasks_priority,
            session_id=self.session_id,
            session_context=self.session_context,
            actor=Actor.of_key(key),
        )
        return {"TaskId": pull.id}


class ApplyUpload(_NewFile):
    media_type: MediaExtension
    cover_type: Extension = ""

    def apply(self, key: ApiKey, **options: Any) -> VodUpload:
        fields = self.file_fields(self.media_type, self.cover_type)
        return files.apply_upload(key, fields, self.order(key, **options))

    def run(self, key: ApiKey) -> Json:
        upload = self.apply(key)
        file = VodFile(**upload.file_fields)
        return {
            "StorageBucket": key.project.bucket,
            "StorageRegion": file.region,
            "VodSessionKey": upload.id,
            "MediaStoragePath": file.storage_path,
            "CoverStoragePath": file.cover_path,
            "TempCertificate": {
                "SecretId": upload.access_key,
                "SecretKey": upload.secret_key,
                "Token": upload.token,
                "ExpiredTime": int(upload.expires_at.timestamp()),
            },
        }


class CommitUpload(Action):
    vod_session_key: str

    def run(self, key: ApiKey) -> Json:
        file = files.commit_upload(key.project, self.vod_session_key, actor=Actor.of_key(key))
        return {"FileId": file.id} | file_answers.urls(file, Links.for_query())


class DescribeMediaInfos(Action):
    file_ids: Annotated[list[str], Field(min_length=1, max_length=20)]
    filters: list[Annotated[str, one_of("basicInfo", "metaData")]] = []

    def run(self, key: ApiKey) -> Json:
        found = files.live_files(key.project).in_bulk(self.file_ids)
        return {
            "MediaInfoSet": [self._info(found[name]) for name in self.file_ids if name in found],
            "NotExistFileIdSet": [name for name in self.file_ids if name not in found],
        }

    def _info(self, file: VodFile) -> Json:
        info: Json = {"FileId": file.id}
        if not self.filters or "basicInfo" in self.filters:
            info["BasicInfo"] = file_answers.basic_info(file, Links.for_query())
        if not self.filters or "metaData" in self.filters:
            info["MetaData"] = file_answers.meta_data(file)
        return info


class DeleteMedia(Action):
    file_id: str

    def run(self, key: ApiKey) -> Json:
        files.delete_file(files.find_file(key.project, self.file_id), actor=Actor.of_key(key))
        return {}


ACTIONS = (PullUpload, ApplyUpload, CommitUpload, DescribeMediaInfos, DeleteMedia)
