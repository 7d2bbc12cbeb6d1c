"""Who may do what. Every request needs a user, and every change an operator, unless its path is listed here."""

import time
from collections import OrderedDict, deque
from collections.abc import Callable

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sidestep.errors import SidestepError
from sidestep.fleet.store import team
from sidestep.fleet.store.store import open_store
from sidestep.fleet.store.team import User
from sidestep.fleet.users import digest_of
from sidestep.fleet.workspace import Workspace

API = "/api/v1"
MAX_FILE_BYTES, MAX_BODY_BYTES = 32 * 2**20, 64 * 2**10
OPENAPI = "/openapi.json"
_OPEN = (f"{API}/health", OPENAPI, f"{API}{OPENAPI}", "/sign-in", "/sign-out")
_FILE_ROUTES = ("/messages", "/orbit", "/burns", "/burns/flown")
_MOST_FAILURES, _FAILURES_S, _MOST_CLIENTS = 30, 60.0, 10_000
_HEADERS = {
    "content-security-policy": "default-src 'self' 'unsafe-inline' data: blob:; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
}


def cookie_name(request: Request) -> str:
    """Browsers send a cookie to every port of a host, so each service has its own."""
    return f"sidestep-{(request.scope.get('server') or ('', 0))[1]}"


class Doorkeeper:
    """Finds users, and counts each client's failures. A right token always passes, so nobody can lock the team out."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._failures: OrderedDict[str, deque[float]] = OrderedDict()

    async def user(self, request: Request, secret: str, *, session: bool) -> User | None:
        """Return the user with this token or cookie. Raises a 429 for a wrong one after too many others."""
        if found := await run_in_threadpool(self._look_up, secret, session):
            return found
        client, now_s = request.client.host if request.client else "", time.monotonic()
        times_s = self._failures.pop(client, deque(maxlen=_MOST_FAILURES + 1))
        times_s.append(now_s)
        self._failures[client] = times_s
        if len(self._failures) > _MOST_CLIENTS:
            self._failures.popitem(last=False)
        if len(times_s) > _MOST_FAILURES and now_s - times_s[0] < _FAILURES_S:
            raise HTTPException(429, "Too many wrong tokens. Wait a minute.", {"Retry-After": f"{_FAILURES_S:.0f}"})
        return None

    def _look_up(self, secret: str, session: bool) -> User | None:
        with open_store(self._workspace.store) as store:
            return team.user_with(store, digest_of(secret.strip()), session=session)


class Guard:
    """Middleware that checks the user before any of the body is read, and then limits that body."""

    def __init__(self, app: ASGIApp, doorkeeper: Doorkeeper, sign_in: Callable[[Request, str], Response]) -> None:
        self._app, self._doorkeeper, self._sign_in = app, doorkeeper, sign_in

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                (headers := MutableHeaders(scope=message)).update(_HEADERS)
                headers.setdefault("cache-control", "no-store")
            await send(message)

        request, path = Request(scope), scope["path"]
        most = MAX_FILE_BYTES if path.endswith(_FILE_ROUTES) else MAX_BODY_BYTES
        try:
            scope["user"] = None if path in _OPEN else await self._admitted(request)
            _require_within(
                int(length) if (length := request.headers.get("content-length", "")).isdecimal() else 0, most
            )
        except HTTPException as error:
            as_page = error.status_code in (401, 429) and not path.startswith(API) and scope["method"] == "GET"
            refusal = JSONResponse({"detail": error.detail}, error.status_code, error.headers)
            await (self._sign_in(request, "") if as_page else refusal)(scope, receive, with_headers)
        except SidestepError:
            await JSONResponse({"detail": "The store cannot be used."}, 503)(scope, receive, with_headers)
        else:
            await self._app(scope, _limited(receive, most), with_headers)

    async def _admitted(self, request: Request) -> User:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        secret, session = (
            (token, False) if scheme.lower() == "bearer" else (request.cookies.get(cookie_name(request)), True)
        )
        user = await self._doorkeeper.user(request, secret, session=session) if secret else None
        if user is None:
            raise HTTPException(
                401, "Give a user's token, as Authorization: Bearer TOKEN.", {"WWW-Authenticate": "Bearer"}
            )
        if request.method not in ("GET", "HEAD"):
            if user.role != "operator":
                raise HTTPException(403, f"{user.name} is a {user.role}, and only an operator may change anything.")
            # No other site can make a browser send a header of our choosing.
            if session and request.headers.get("x-requested-with") != "sidestep":
                raise HTTPException(403, "A cookie serves only the console's own pages. Give a token.")
        return user


def _require_within(size: int, most: int) -> None:
    if size > most:
        raise HTTPException(413, f"The body is larger than the limit of {most // 2**10:,} KiB.")


def _limited(receive: Receive, most: int) -> Receive:
    size = 0

    async def counted() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        _require_within(size, most)
        return message

    return counted
