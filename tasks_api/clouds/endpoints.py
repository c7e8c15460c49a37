"""A provider's addresses."""

import re

import httpx
from django.utils.translation import gettext as _

from tasks_api import outbound
from tasks_api.clouds.errors import CloudError

HOST_PART = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}")


def origin_of(endpoint: str, **parts: str) -> httpx.URL:
    """`scheme://host[:port]`, with `{bucket}` and `{region}` filled in."""
    for name, value in parts.items():
        if f"{{{name}}}" in endpoint and not HOST_PART.fullmatch(value):
            message = _("The address has {%(name)s} in it, so it needs a %(name)s.")
            raise CloudError(message % {"name": name})
        endpoint = endpoint.replace(f"{{{name}}}", value)
    if "{" in endpoint:
        raise CloudError(_("Only {bucket} and {region} can stand in an address."))
    try:
        url = outbound.parse_url(endpoint)
        outbound.allowed_addresses(url.host, resolve=False)
    except outbound.OutboundError as error:
        raise CloudError(error.message, error.code) from error
    if url.raw_path != b"/" or url.userinfo or url.fragment:
        message = _("Give only a scheme, a host and a port: the SDKs take no path or query.")
        raise CloudError(message)
    return httpx.URL(scheme=url.scheme, netloc=url.netloc)
