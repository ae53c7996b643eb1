"""Who may ask what. Whatever is not listed is refused."""

from common.home.keys import AuthorizedKey
from common.wire.frames import Body, Refused

_IMPORTING = {"constants", "import", "samples", "settle"}
_WATCHING = {role: {"status"} for role in ("operator", "acquirer", "monitor", "analyst")}

RIGHTS: dict[str, dict[str, set[str]]] = {  # by the node that is asked, and the asker's role
    "acquirer": _WATCHING
    | {
        "station": {"samples", "orders"},
        "operator": {"status", *_IMPORTING},
        "monitor": {"status", "read"},
        "analyst": {"status", "read", "channels", "records", "live", "sync", "command", *_IMPORTING},
    },
    "monitor": _WATCHING | {"analyst": {"status", "alarms", "findings", "poll", "quakes", "sync"}},
    "analyst": _WATCHING | {"acquirer": {"status", "decisions"}, "monitor": {"status", "decisions"}},
}
_NOT_FOR_THE_HOST = {"command"}  # stations obey the analyst alone


def check(node: str, asker: AuthorizedKey, kind: str, request: Body, *, own_host: bool) -> None:
    """Raises `Refused` unless the request is within the asker's rights.

    The node's `own_host` has its files anyway, so it may ask nearly anything.
    """
    if own_host and kind not in _NOT_FOR_THE_HOST:
        return
    if kind not in RIGHTS[node].get(asker.role, ()):
        raise _forbidden(asker, f'ask the {node} for "{kind}"')
    if kind == "read":  # which lets the buffer forget what that reader has taken
        reader = asker.name if asker.role == "monitor" else asker.role
        if request.get("reader") != reader:
            raise _forbidden(asker, f'read under any name but "{reader}"')
    if asker.role == "station":
        _check_station(asker, kind, request)


def _check_station(asker: AuthorizedKey, kind: str, request: Body) -> None:
    if request.get("import") or request.get("reached") is not None:
        raise _forbidden(asker, "import files")
    if not asker.stations:
        return
    if kind == "orders":
        named = [request.get("station")]
    else:
        channels = request.get("channels")
        named = [str(name).rpartition(".")[0] for name in channels] if isinstance(channels, list) else [None]
    if any(station not in asker.stations for station in named):
        raise _forbidden(asker, f"speak for any station but {', '.join(asker.stations)}")


def _forbidden(asker: AuthorizedKey, deed: str) -> Refused:
    return Refused("forbidden", f'the key "{asker.name}" has the role {asker.role}, and may not {deed}.')
