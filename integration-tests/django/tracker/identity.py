from collections.abc import Callable

from django.db import connection
from django.http import HttpRequest, HttpResponse

Handler = Callable[[HttpRequest], HttpResponse]


def identity_middleware(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponse:
        # Every request sets it, so none inherits the last one's. The empty string unsets it.
        tenant_id = str(request.session.get("tenant_id", ""))
        with connection.cursor() as cursor:
            cursor.execute("SELECT set_config('pgverdict.tenant_id', %s, false)", [tenant_id])
        return get_response(request)

    return middleware
