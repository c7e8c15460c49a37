"""Downloads one file, and keeps it only if it is the file that was meant."""

import hashlib
import sys
from pathlib import Path

import httpx

from detection.models.convert.hub import DownloadFailed

# Far above any model that comes as one file; it stops an endless answer from filling the disk.
_LARGEST = 2**31


def download_file(url: str, sha256: str, target: Path) -> None:
    digest = hashlib.sha256()
    try:
        host = httpx.URL(url).host
        print(f"Downloading it from {host}", file=sys.stderr, flush=True)
        with (
            httpx.stream("GET", url, follow_redirects=True, timeout=30) as response,
            target.open("wb") as file,
        ):
            if response.status_code != httpx.codes.OK:
                raise DownloadFailed(f"{host} answered HTTP {response.status_code}")
            for piece in response.iter_bytes():
                digest.update(piece)
                file.write(piece)
                if file.tell() > _LARGEST:
                    raise DownloadFailed(f"{host} sent more than 2 GiB")
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise DownloadFailed(
            f"the download failed ({str(error) or type(error).__name__})"
        ) from error
    if (found := digest.hexdigest()) != sha256:
        raise DownloadFailed(f"the file from {host} has the SHA-256 {found}, not {sha256}")
