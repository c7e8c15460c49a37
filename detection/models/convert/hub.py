"""Downloads a checkpoint from the Hugging Face hub."""

import sys
from pathlib import Path

from huggingface_hub import HfApi, constants, hf_hub_download
from huggingface_hub.errors import HfHubHTTPError

_DESCRIPTIONS = (".json", "merges.txt", "vocab.txt", ".model", "README.md")
# The first of these that the repository has. Many hold the same weights in several formats.
_WEIGHTS = (("model", ".safetensors"), ("model", ".bin"), ("pytorch_model", ".bin"))


class DownloadFailed(Exception):
    pass


def download(model: str, folder: Path) -> Path:
    """Fetch `owner/name` or `owner/name@revision` into the folder."""
    repository, _, revision = model.partition("@")
    try:
        # One request with no retries, so that a machine with no network is told at once.
        info = HfApi().model_info(
            repository, revision=revision or None, timeout=constants.HF_HUB_ETAG_TIMEOUT
        )
        names = [file.rfilename for file in info.siblings or () if "/" not in file.rfilename]
        for name in [name for name in names if name.endswith(_DESCRIPTIONS)] + _weights(names):
            if not name.endswith(_DESCRIPTIONS):  # The bar shows only on a terminal.
                print(f"Downloading {name} of {repository}", file=sys.stderr, flush=True)
            hf_hub_download(repository, name, revision=revision or None, local_dir=folder)
    except DownloadFailed:
        raise
    except HfHubHTTPError as error:
        status = error.response.status_code
        if status in (401, 403, 404):
            raise DownloadFailed(
                f"the hub has no such model, or wants a token in HF_TOKEN (HTTP {status})"
            ) from error
        raise DownloadFailed(f"the hub answered HTTP {status}") from error
    except Exception as error:
        cause = str(error) or type(error).__name__
        raise DownloadFailed(f"the download from the hub failed ({cause})") from error
    return folder


def _weights(names: list[str]) -> list[str]:
    for prefix, suffix in _WEIGHTS:
        if found := [name for name in names if name.startswith(prefix) and name.endswith(suffix)]:
            # Some repositories add a second precision, as `model.fp32-00001-of-00002`.
            return [name for name in found if name.count(".") == 1] or found
    raise DownloadFailed("the repository holds no weights in a format that transformers reads")
