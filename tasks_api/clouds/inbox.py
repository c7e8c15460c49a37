"""The address that clouds call. It checks a signature, stores the body and answers."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST

from tasks_api.actions.callbacks import receive_callback
from tasks_api.clouds.errors import Forged
from tasks_api.models import ApiKey
from tasks_api.models.providers import Provider
from tasks_api.rest.errors import error_response

LARGEST_BODY_BYTES = 8 * 1024**2


@csrf_exempt
@require_POST
def take_callback(request: HttpRequest, token: str) -> HttpResponse:
    provider = Provider.objects.filter(callback_token_hash=ApiKey.hash_token(token)).first()
    if provider is None:
        return error_response(404, "not_found", "No provider has this callback address.")
    body = request.read(LARGEST_BODY_BYTES + 1)
    if len(body) > LARGEST_BODY_BYTES:
        return error_response(413, "request_too_large", "A callback may hold at most 8 MB.")
    charset = (request.content_params or {}).get("charset", "")
    try:
        callback = receive_callback(provider, body, charset)
    except Forged as error:
        return error_response(403, "bad_signature", error.message)
    # Volcengine counts no other status as delivered.
    return JsonResponse({"id": callback.id}, status=200)
