"""Lets a page on any site use a route. Only for routes that take no cookie as authority."""

from django.http import HttpRequest, HttpResponse, HttpResponseBase


def open_to_any_site(response: HttpResponseBase) -> HttpResponseBase:
    response["Access-Control-Allow-Origin"] = "*"
    response["Access-Control-Expose-Headers"] = "*"
    return response


def answer_preflight(request: HttpRequest) -> HttpResponseBase:
    headers = {
        "Access-Control-Allow-Methods": "GET, HEAD, PUT, POST, DELETE",
        "Access-Control-Allow-Headers": request.headers.get("Access-Control-Request-Headers", ""),
        "Access-Control-Max-Age": "600",
    }
    return open_to_any_site(HttpResponse(headers=headers))
