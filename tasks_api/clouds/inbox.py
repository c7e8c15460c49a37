"""The address that clouds call. It checks a signature, stores the body and answers."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST

from tasks_api import bodies
from tasks_api.actions.callbacks import receive_callback
from tasks_api.clouds.errors import Forged
from tasks_api.errors import Refusal
from tasks_api.models import ApiKey
from tasks_api.models.providers import Provider
from tasks_api.rest.errors import error_response

LIMIT = bodies.Limit.of(8 * bodies.MB, "A callback")


@csrf_exempt
@require_POST
def take_callback(request: HttpRequest, token: str) -> HttpResponse:
    provider = Provider.objects.filter(callback_token_hash=ApiKey.hash_token(token)).first()
    if provider is None:
        return error_response(404, "not_found", "No provider has this callback address.")
    try:
        if leave := bodies.admit(request, LIMIT):
            return leave
    except Refusal as refusal:
        return error_response(refusal.status, refusal.code, refusal.message)
    body = request.read(LIMIT.size)
    charset = (request.content_params or {}).get("charset", "")
    try:
        callback = receive_callback(provider, body, charset)
    except Forged as error:
        return error_response(403, "bad_signature", error.message)
    # Volcengine counts no other status as delivered.
    return JsonResponse({"id": callback.id}, status=200)
