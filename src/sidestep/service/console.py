"""The console's pages. Lists come from the store a page at a time; an event's page is the static site's, in a frame."""

import math
from html import unescape
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from urllib.parse import parse_qs

from fastapi import APIRouter, Query, Request
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse, Response
from markupsafe import Markup
from starlette.exceptions import HTTPException

from sidestep.errors import NotFoundError
from sidestep.fleet.store import listing, team
from sidestep.fleet.store.manoeuvres import manoeuvre_record
from sidestep.fleet.store.store import Record, Store
from sidestep.fleet.users import session_of
from sidestep.orbits.constants import DAY_S
from sidestep.report.decision import text
from sidestep.report.fleet import UNKNOWN_SHOWN_S, FleetPage
from sidestep.report.journal import journal_table
from sidestep.report.page import plotly_script, render
from sidestep.report.shell import Shell
from sidestep.report.station import text as station_text
from sidestep.service import records
from sidestep.service.access import cookie_name
from sidestep.service.api import Call, Called, Text

router = APIRouter(include_in_schema=False)
Number = Annotated[int, Query(ge=1, le=10**9)]
_ROWS, _MOST_TO_DO = 50, 30
_SESSION_S = 14 * DAY_S
_PLOTLY = "/plotly.min.js"


class Pager(NamedTuple):
    number: int
    total: int
    text: str = ""

    @property
    def last(self) -> int:
        return max(math.ceil(self.total / _ROWS), 1)


def _frame(call: Call, store: Store) -> Record:
    return {"user": call.user, "status": call.status(store)}


def _page(call: Call, store: Store, kind: str, title: str, **values: Any) -> HTMLResponse:
    texts: dict[str, Any] = {"text": text, "station_text": station_text}
    return HTMLResponse(render("console.html", console=_frame(call, store), kind=kind, title=title, **texts, **values))


def _shell(call: Call) -> Shell:
    return Shell(call.workspace.store, call.workspace.site)


def problem_page(request: Request, problem: str, status: int) -> HTMLResponse:
    """Show an error with the console's bar, but without the store, which may be the cause."""
    frame = {"user": request.scope.get("user"), "status": request.app.state.supervisor.status() | {"version": ""}}
    return HTMLResponse(
        render("console.html", console=frame, kind="problem", title="Not shown", problem=problem), status
    )


def sign_in_page(request: Request, problem: str, status: int = 401) -> HTMLResponse:
    wanted = request.query_params.get("next", "/") if request.scope["path"] == "/sign-in" else request.scope["path"]
    values: dict[str, Any] = {"kind": "sign-in", "title": "Sign in to Sidestep", "problem": problem, "next": wanted}
    return HTMLResponse(render("console.html", console={"user": None}, **values), status)


@router.get("/sign-in")
def ask_for_token(request: Request) -> Response:
    return sign_in_page(request, "", 200)


def _require_own_page(request: Request) -> None:
    if request.headers.get("sec-fetch-site", "same-origin") not in ("same-origin", "none"):
        raise HTTPException(403, "This form was sent from another site.")


@router.post("/sign-in")
async def sign_in(request: Request, next: Annotated[str, Query(max_length=500)] = "/") -> Response:
    _require_own_page(request)
    token = parse_qs((await request.body()).decode(errors="replace")).get("token", [""])[0].strip()
    if await request.app.state.doorkeeper.user(request, token, session=False) is None:
        return sign_in_page(request, "That is no user's token.")
    local = next.startswith("/") and next[1:2] not in ("/", "\\") and next.isprintable()
    answer, secure = RedirectResponse(next if local else "/", 303), request.url.scheme == "https"
    answer.set_cookie(
        cookie_name(request), session_of(token), int(_SESSION_S), secure=secure, httponly=True, samesite="lax"
    )
    return answer


@router.post("/sign-out")
def sign_out(request: Request) -> Response:
    _require_own_page(request)
    (answer := RedirectResponse("/sign-in", 303)).delete_cookie(cookie_name(request))
    return answer


@router.get("/")
@router.get("/index.html")
def front(call: Called, page: Number = 1, q: Text = "") -> Response:
    now = call.now
    with call.reading() as store:
        coming = listing.events(store, listing.COMING, (page - 1) * _ROWS, _ROWS, q)
        alerts = listing.satellites(store, 0, _MOST_TO_DO, alerts_only=True)
        unknown = listing.manoeuvres(store, ("recommended", "unknown"), now - UNKNOWN_SHOWN_S, now, _MOST_TO_DO)
        burns = [*unknown, *listing.manoeuvres(store, ("committed",), now, now + 60 * DAY_S, _MOST_TO_DO)]
        shown = FleetPage(
            now=now,
            shell=_shell(call),
            counts={verdict: count for verdict, count in listing.verdict_counts(store).items() if verdict != "history"},
            urgent=listing.events(store, listing.COMING[:3], 0, _MOST_TO_DO).rows,
            coming=coming.rows,
            satellites=alerts.rows,
            attention=alerts.total,
            approvals=team.open_approvals(store),
            burns=[manoeuvre_record(each.at(now)) for each in burns],
            notices=team.latest_run(store)["notices"][:_MOST_TO_DO],
        )
        return HTMLResponse(shown.html("The fleet", console=_frame(call, store), pager=Pager(page, coming.total, q)))


@router.get("/history.html")
def history(call: Called, page: Number = 1, q: Text = "") -> Response:
    with call.reading() as store:
        past = listing.events(store, ["history"], (page - 1) * _ROWS, _ROWS, q)
        shown = FleetPage(now=call.now, shell=_shell(call), past=past.rows)
        return HTMLResponse(shown.html("Past events", console=_frame(call, store), pager=Pager(page, past.total, q)))


@router.get("/journal.html")
def journal(call: Called, page: Number = 1) -> Response:
    with call.reading() as store:
        entries = listing.entries(store, (page - 1) * _ROWS, _ROWS)
        table = journal_table(entries.rows[::-1])
        return _page(call, store, "journal", "Journal", table=table, pager=Pager(page, entries.total))


@router.get("/satellites.html")
def satellites(call: Called, page: Number = 1, q: Text = "") -> Response:
    with call.reading() as store:
        found = listing.satellites(store, (page - 1) * _ROWS, _ROWS, q)
        return _page(call, store, "satellites", "Satellites", rows=found.rows, pager=Pager(page, found.total, q))


@router.get("/satellites/{name}.html")
def satellite(call: Called, name: str) -> Response:
    with call.reading() as store:
        found = records.satellite(store, call.workspace, name, call.now)
        offer = (
            found["plan"]
            and team.offer(store, found["plan"])
            and records.plan(store, call.workspace, found["plan"], call.now)
        )
        station = found["page"] and (call.workspace.site / found["page"]).is_file() and _of_site(call, found["page"])[1]
        values = {
            "satellite": found,
            "events": listing.events(store, listing.COMING, 0, _ROWS, satellite=name).rows,
            "offer": offer if offer and offer["offered"] else None,
            "body": station or "",
        }
        return _page(call, store, "satellite", found["primary"], shell=_shell(call), plotly_src=_PLOTLY, **values)


@router.get("/events/{name}.html")
def event(call: Called, name: str) -> Response:
    title, body = _of_site(call, f"events/{name}.html")
    with call.reading() as store:
        return _page(call, store, "site", title, body=body, plotly_src=_PLOTLY)


def _of_site(call: Call, name: str) -> tuple[str, Markup]:
    """Return the title and the main part of a page that the loop has rendered."""
    page = _site_file(call, name).read_text(encoding="utf-8")
    title, body = (page.partition(f"<{tag}>")[2].partition(f"</{tag}>")[0] for tag in ("title", "main"))
    return unescape(title), Markup(body)


def _site_file(call: Call, name: str) -> Path:
    site = call.workspace.site.resolve()
    try:
        if (path := (site / name).resolve()).is_relative_to(site) and path.is_file() and not path.name.startswith("."):
            return path
    except (OSError, ValueError):
        pass
    raise NotFoundError("the site has no such page or file", fix="If it is new, the loop has yet to write it")


@router.get("/plans/{name:path}")
@router.get("/coordination/{name:path}")
def file(call: Called, request: Request) -> Response:
    path = _site_file(call, request.scope["path"].lstrip("/"))
    return FileResponse(path, media_type="application/json" if path.suffix == ".json" else "text/plain")


@router.get(_PLOTLY)
def plotly() -> Response:
    return Response(plotly_script(), media_type="text/javascript", headers={"cache-control": "private, max-age=86400"})
