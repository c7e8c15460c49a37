"""A signed request, with the bucket and key that it is about."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from django.http import HttpRequest
from django.http.request import split_domain_port

from tasks_api.actions.audit import Actor
from tasks_api.errors import Refusal
from tasks_api.models import Project
from tasks_api.vendors.tencent_ci import signatures

# `<bucket>.cos.<region>.<any domain>`, or any host that begins with a name and a ten-digit APPID.
_BUCKET_HOST = re.compile(
    r"(?P<bucket>[a-z0-9-]+-[0-9]+(?=\.(?:cos|ci)\.)|[a-z0-9-]+-[0-9]{10})"
    r"\.(?:(?:cos|ci)\.(?P<region>[a-z0-9-]{1,64})\.)?"
)
# They carry the signature or tell of the client, and ask for nothing.
_NEUTRAL_HEADERS = (*signatures.TOKENS, "x-cos-sdk-retry")
# What every object here is already.
_DEFAULTS = {
    ("x-cos-acl", "private"),
    ("x-cos-acl", "default"),
    ("x-cos-storage-class", "standard"),
    ("x-cos-forbid-overwrite", "false"),
}


@dataclass(frozen=True)
class Call:
    request: HttpRequest
    signer: signatures.Signer
    bucket: str
    region: str
    request_id: str

    @classmethod
    def read(cls, request: HttpRequest, request_id: str) -> "Call":
        signer = signatures.verify(request)
        named = _BUCKET_HOST.match(split_domain_port(request.headers.get("Host", ""))[0])
        bucket = named["bucket"] if named else signer.key.project.bucket
        if any("\0" in value for value in (request.path_info, *map(str, request.GET.values()))):
            raise Refusal("InvalidURI", "The address holds a NUL.")
        return cls(request, signer, bucket, (named and named["region"]) or "", request_id)

    @property
    def project(self) -> Project:
        return self.signer.key.project

    @property
    def actor(self) -> Actor:
        return Actor.of_key(self.signer.key)

    @property
    def key(self) -> str:
        return self.request.path_info[1:]

    @property
    def parameters(self) -> dict[str, str]:
        """The query, less the signature."""
        query, own = self.request.GET, (*signatures.FIELDS, *signatures.TOKENS)
        return {name: query.get(name, "") for name in query if name not in own}

    def number(self, name: str, allowed: range, default: int | None = None) -> int:
        text = self.parameters.get(name) or str(default)
        if not re.fullmatch(r"[0-9]{1,9}", text) or int(text) not in allowed:
            message = f"{name} must be a whole number from {allowed[0]} to {allowed[-1]}."
            raise Refusal("InvalidArgument", message)
        return int(text)

    def refuse_others(self, parameters: Collection[str], header_prefixes: Collection[str]) -> None:
        """An option that is passed over could leave a file public, or unencrypted."""
        asked = [name for name in self.parameters if name not in parameters]
        for name, value in self.request.headers.items():
            name = name.lower()
            is_option = name.startswith(("x-cos-", "x-ci-", "pic-operations", "if-"))
            is_default = (name, value.lower()) in _DEFAULTS
            if is_option and not (
                is_default or name.startswith((*header_prefixes, *_NEUTRAL_HEADERS))
            ):
                asked.append(name)
        if asked:
            raise Refusal("InvalidArgument", f"{asked[0]} is not supported by Screenroom here.")
