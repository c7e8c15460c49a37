"""A file in VOD's shapes."""

from typing import Any

from tasks_api.models.tencent import VodFile, VodTask
from tasks_api.vendors.tencent_vod.links import Links, iso_time

NEVER = "9999-12-31T23:59:59Z"


def urls(file: VodFile, links: Links) -> dict[str, str]:
    return {
        "MediaUrl": links.to_blob(file.blob, file.extension),
        "CoverUrl": links.to_blob(file.cover, file.cover_extension),
    }


def basic_info(file: VodFile, links: Links) -> dict[str, Any]:
    return urls(file, links) | {
        "Name": file.name,
        "Type": file.extension,
        "CreateTime": iso_time(file.created_at),
        "UpdateTime": iso_time(file.created_at),
        "ExpireTime": iso_time(file.expires_at) or NEVER,
        "ClassId": file.class_id,
        "SourceInfo": {"SourceType": "Upload", "SourceContext": file.source_context},
        "StorageRegion": file.region,
        "StoragePath": file.storage_path,
        "Status": "Normal",
    }


def meta_data(file: VodFile) -> dict[str, Any]:
    measured = {name.title(): value for name, value in file.measures.items() if value is not None}
    return {"Size": file.blob.size, "Md5": file.blob.md5} | measured


def upload(file: VodFile, review: VodTask | None, links: Links) -> dict[str, Any]:
    return {
        "FileId": file.id,
        "MediaBasicInfo": basic_info(file, links),
        "MetaData": meta_data(file),
        "ProcedureTaskId": "",
        "ReviewAudioVideoTaskId": review.id if review else "",
    }
