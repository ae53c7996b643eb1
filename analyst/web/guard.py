"""Middleware that refuses unknown Host headers and requests from other sites, and logs operators in.

The login page never echoes what a visitor typed. It stands at the address that was asked for, and posts to that.
"""

import ipaddress
import secrets
import time
from dataclasses import dataclass
from urllib.parse import parse_qs, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from analyst.fdsn import routes as fdsn
from analyst.store.decisions import operator
from analyst.web.app import PAGES
from analyst.web.operators import Operator, Operators
from analyst.web.requests import translator
from common.errors import ApeError
from common.home.folder import Home
from common.times import HOUR, MINUTE

_LARGEST_BODY = 2**20  # room for all the lines of a bulk FDSN request, or all the edits of a bulk decision
_FDSN_IS_CLOSED = (
    "this site needs a login, which FDSN clients cannot give. To let whoever reaches the site read through FDSN, "
    'set fdsn = "open" in [pages] of ape.toml, and restart the analyst.'
)
_COOKIE = "ape-session"
_LOGIN_LIFETIME = 12 * HOUR
_TRIES, _TRIES_WINDOW = 10, 10 * MINUTE  # wrong passwords from one address
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; "
    "frame-ancestors 'none'; form-action 'self'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}

_WRONG_PASSWORD = "The name or the password is wrong.<br>名前またはパスワードが違います。"
_TOO_MANY_TRIES = "Too many tries. Wait ten minutes.<br>試行回数が多すぎます。10分後にお試しください。"
_LOGIN_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>APE</title>
<style>
  body { font: 15px system-ui, sans-serif; background: #f3f5f7; color: #1c2733; margin: 0; }
  form { max-width: 19rem; margin: 16vh auto; padding: 2rem; background: white; border-radius: 8px; }
  h1 { margin: 0 0 1rem; color: #1b3a5c; letter-spacing: .08em; }
  label { display: block; margin-bottom: 1rem; }
  input, button { box-sizing: border-box; width: 100%; margin-top: .3rem; padding: .55rem; font: inherit; }
  input { border: 1px solid #b9c2cb; }
  button { border: 0; background: #1b3a5c; color: white; cursor: pointer; }
  p { color: #c8321e; }
</style>
<form method="post">
  <h1>APE</h1>
  <label>Name / 名前 <input name="name" autocomplete="username" required autofocus></label>
  <label>Password / パスワード <input name="password" type="password" autocomplete="current-password" required></label>
  <button>Log in / ログイン</button>
  <p role="alert">NOTE</p>
</form>
</html>
"""


@dataclass(frozen=True)
class _Login:
    name: str
    hash: str  # of the password at login, so that changing it ends the session
    until: float


class Guard:
    def __init__(self, site: ASGIApp, home: Home) -> None:
        settings = home.settings.pages
        self._site, self._operators = site, Operators(home)
        self._hosts = {host.lower() for host in (settings.listen, *settings.hosts)}
        # Any host name but loopback's means that the site is reached from elsewhere, if only through a proxy.
        self._is_exposed = not all(map(_is_loopback, self._hosts))
        if self._is_exposed and not self._operators.all():
            raise ApeError("the pages can be reached beyond loopback only with a login. Run `ape operators add NAME`.")
        self._is_fdsn_open = settings.fdsn == "open"
        self._sessions: dict[str, _Login] = {}
        self._failures: dict[str, list[float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        request = Request(scope, receive)
        answer = self._refusal(request) or await self._authorise(request) or self._site
        await answer(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> Response | None:
        headers, reads = request.headers, request.method in ("GET", "HEAD")
        try:
            host, origin = urlsplit(f"//{headers.get('host', '')}").hostname or "", urlsplit(headers.get("origin", ""))
        except ValueError:
            return _refused(request, 400, "the Host or the Origin is misspelt.")
        if not _is_loopback(host) and host not in self._hosts:
            remedy = "Add it to `hosts` in [pages] of ape.toml."
            return _refused(request, 400, f"this site is not known by that name. {remedy}")
        linked = reads and headers.get("sec-fetch-dest") == "document"  # following a link reveals nothing to its page
        foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not linked
        # A proxy may change the Host, or drop its port. Over HTTPS the browser itself says whose page is asking.
        proxied = headers.get("sec-fetch-site") == "same-origin" and origin.hostname in self._hosts
        if foreign or ("origin" in headers and origin.netloc.lower() != headers["host"].lower() and not proxied):
            remedy = "Behind a proxy, add the site's name to `hosts` in [pages] of ape.toml."
            return _refused(request, 403, f"requests from other sites are refused. {remedy}")
        length = headers.get("content-length", "0")
        if "transfer-encoding" in headers or not length.isdecimal() or len(length) > 9 or int(length) > _LARGEST_BODY:
            return _refused(request, 413, f"a request may hold {_LARGEST_BODY} bytes, and must state its length.")
        return None

    async def _authorise(self, request: Request) -> Response | None:
        """None lets the request through, with its operator in `request.state`."""
        path, reads = request.scope["path"], request.method in ("GET", "HEAD")
        if not self._is_exposed and not self._operators.in_use:
            request.state.operator, request.state.can_edit, request.state.logged_in = operator(), True, False
            return RedirectResponse("/", 303) if path in ("/login", "/logout") else None
        if path == "/login" or (path in PAGES and not reads):
            return _login_page(200) if reads else await self._log_in(request)
        if path == "/logout" and not reads:
            self._sessions.pop(request.cookies.get(_COOKIE, ""), None)
            return RedirectResponse("/login", 303)
        name, known = self._visitor(request)
        if _is_for_fdsn(request):  # Its POSTs only read. A client shows a refusal only once it has the WADL.
            is_let_in = known or self._is_fdsn_open or (reads and fdsn.is_description(path))
            return None if is_let_in else _refused(request, 401, _FDSN_IS_CLOSED)
        if known is None:
            wants_page = reads and "text/html" in request.headers.get("accept", "")
            return _login_page(401) if wants_page else _refused(request, 401, "log in first, at /login.")
        if not reads and known.role != "editor":
            return _refused(request, 403, f"{name} may read, but not edit.")
        request.state.operator, request.state.can_edit, request.state.logged_in = name, known.role == "editor", True
        return None

    def _visitor(self, request: Request) -> tuple[str, Operator | None]:
        session = self._sessions.get(request.cookies.get(_COOKIE, ""))
        if session is None or session.until < time.monotonic():
            return "", None
        known = self._operators.all().get(session.name)
        return session.name, known if known and known.hash == session.hash else None

    async def _log_in(self, request: Request) -> Response:
        now, address = time.monotonic(), request.client.host if request.client else ""
        recent = {who: [t for t in times if t > now - _TRIES_WINDOW] for who, times in self._failures.items()}
        self._failures = {who: times for who, times in recent.items() if times}
        if len(self._failures.get(address, ())) >= _TRIES:
            return _login_page(429, _TOO_MANY_TRIES)
        self._failures.setdefault(address, []).append(now)  # before the check, so that concurrent tries all count
        form = parse_qs((await request.body()).decode(errors="replace"))
        name, password = (form.get(key, [""])[0] for key in ("name", "password"))
        if not (known := await run_in_threadpool(self._operators.verified, name, password)):
            return _login_page(401, _WRONG_PASSWORD)
        self._failures[address] = [time for time in self._failures.get(address, ()) if time != now]
        self._sessions = {token: session for token, session in self._sessions.items() if session.until > now}
        self._sessions[token := secrets.token_urlsafe(32)] = _Login(name, known.hash, now + _LOGIN_LIFETIME)
        path, query = request.scope["path"], request.url.query
        response = RedirectResponse(f"{path}?{query}".rstrip("?") if path in PAGES else "/", 303)
        secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
        response.set_cookie(_COOKIE, token, _LOGIN_LIFETIME, httponly=True, samesite="lax", secure=secure)
        return response


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _is_for_fdsn(request: Request) -> bool:
    return request.scope["path"].startswith(fdsn.ROOT)


def _refused(request: Request, status: int, detail: str) -> Response:
    if _is_for_fdsn(request):
        return fdsn.refusal(request, status, detail)
    return JSONResponse({"detail": translator(request)(detail)}, status)


def _login_page(status: int, note: str = "") -> Response:
    return HTMLResponse(_LOGIN_PAGE.replace("NOTE", note), status)
