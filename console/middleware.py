import ipaddress

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.utils.deprecation import MiddlewareMixin

# Names, transcripts and screen text come from strangers, so no inline script or style may run.
POLICY = (
    "default-src 'self'; img-src 'self' data: blob:; media-src 'self' blob:; object-src 'none'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


class ContentSecurityPolicyMiddleware(MiddlewareMixin):
    def process_response(
        self, request: HttpRequest, response: HttpResponseBase
    ) -> HttpResponseBase:
        response.headers.setdefault("Content-Security-Policy", POLICY)
        return response


class ProxyMiddleware(MiddlewareMixin):
    """Finds the client, and how it connected, behind a reverse proxy."""

    def process_request(self, request: HttpRequest) -> None:
        # A proxy that ends TLS without saying so would otherwise be redirected for ever.
        request.META.setdefault("HTTP_X_FORWARDED_PROTO", "https")
        # Each proxy adds its peer on the right. Left of the first stranger, it is hearsay.
        hops = request.META.get("HTTP_X_FORWARDED_FOR", "").split(",")
        while hops and _is_our_proxy(request.META.get("REMOTE_ADDR", "")):
            if hop := hops.pop().strip():
                request.META["REMOTE_ADDR"] = hop


def _is_our_proxy(address: str) -> bool:
    try:
        found = ipaddress.ip_address(address.removeprefix("::ffff:"))
    except ValueError:
        return False
    return any(found in network for network in settings.TRUSTED_PROXIES)
