from importlib import import_module

from django.http import HttpRequest, HttpResponseBase
from django.utils.deprecation import MiddlewareMixin

from tasks_api.vendors import VENDORS


class VendorMiddleware(MiddlewareMixin):
    """Answers the vendors' requests before the site sees them.

    Their paths collide with ours and each other's (`/`, any object key), so they are told apart by
    their signatures. They must meet no CSRF check and no redirect.
    """

    def process_request(self, request: HttpRequest) -> HttpResponseBase | None:
        for name in VENDORS:
            api = import_module(f"tasks_api.vendors.{name}.api")
            if api.recognises(request):
                return api.handle(request)
        return None
