"""The COS SDK, through which both of Tencent's clouds take uploads and CI takes its jobs."""

import contextlib
import re
from collections.abc import Callable, Iterator
from html import unescape

import httpx
import requests
from qcloud_cos import CosConfig, CosS3Client, CosServiceError

from tasks_api.clouds import transport
from tasks_api.clouds.errors import CloudError, Throttled

# The SDK wants both, and uses neither once it has a `Domain`.
ANY_BUCKET, ANY_REGION = "bucket", "ap-guangzhou"
THROTTLED = ("SlowDown", "RequestLimitExceeded", "TooManyRequests")


class CosRefusal(CloudError):
    """An error in COS's own form, which shows that COS or CI gave it."""

    status = 0


@contextlib.contextmanager
def cos_client(
    origin: httpx.URL,
    access_key: str,
    secret_key: str,
    token: str | None = None,
    *,
    check_in: Callable[[], None] | None = None,
) -> Iterator[CosS3Client]:
    config = CosConfig(
        Region=ANY_REGION,
        Scheme=origin.scheme,
        Domain=origin.netloc.decode(),
        SecretId=access_key,
        SecretKey=secret_key,
        Token=token,
    )
    with transport.unwrapped(), transport.confine(requests.Session(), origin, check_in) as session:
        try:
            # The SDK's own retries would repeat a submission.
            yield CosS3Client(config, retry=0, session=session)
        except CosServiceError as error:
            raise _explain(error, origin.host) from error


def _explain(error: CosServiceError, host: str) -> CloudError:
    """The SDK reads no code from an error without a `Resource`, and CI's have none."""
    fields = dict(re.findall(r"<(Code|Message)>([^<]*)<", str(error.get_origin_msg())))
    if "Code" not in fields:
        return CloudError(f"{host} answered {error.get_status_code()}.")
    message = unescape(f"{fields['Code']}: {fields.get('Message', '')}")
    if fields["Code"] in THROTTLED:
        return Throttled(message)
    refusal = CosRefusal(message, fields["Code"])
    refusal.status = error.get_status_code()
    return refusal
