"""Adds, revokes and lists the keys that a home's nodes accept."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from common.errors import ApeError, suggestion
from common.home.folder import Home
from common.home.keys import AuthorizedKey, KeyFile, checked_key, checked_name
from common.home.settings import NODES
from common.wire.frames import Body


def add(home: Home, name: str, role: str | None, stations: Sequence[str], source: str | Path) -> AuthorizedKey:
    """`source` is a public key, or else the file for the secret of a new one."""
    home.check_exists()
    checked_name(name)
    if isinstance(source, Path) and source.exists():
        raise ApeError(f"{source} exists already. Name another file with -o.")
    is_first = not home.keys.exists()
    with home.keys.changing() as known:
        role = _role(home, name, role, known.get(name))
        if stations and role != "station":
            raise ApeError("--station limits only a key in the role station.")
        own = _first_secrets(home) if is_first else {}
        known |= {key.name: AuthorizedKey(key.name, node, key.public) for node, key in own.items()}
        if name in known and not known[name].revoked:
            raise ApeError(f'there is a key "{name}" already. Choose another name, or revoke that one first.')
        if isinstance(source, Path):
            secret = KeyFile.new(name, _nodes_for(role, known))
            secret.write(source)
            public = secret.public
        else:
            public = _unused(source, known)
        for node in own:
            if not home.keys.file(node).exists():
                own[node].write(home.keys.file(node))
        known[name] = AuthorizedKey(name, role, public, tuple(stations))
        return known[name]


def revoke(home: Home, name: str) -> None:
    if not home.keys.exists():
        raise ApeError(f"{home.path} has no keys. Name the home with `ape -C HOME`.")
    with home.keys.changing() as known:
        if name not in known:
            raise ApeError(f'unknown key "{name}". {suggestion(name, known)}')
        for role, secret in home.keys.secrets().items():
            if secret.public == known[name].public:
                raise ApeError(f'"{name}" is this host\'s own key. To replace it, first remove {home.keys.file(role)}.')
        known[name] = replace(known[name], revoked=True)


def listed(home: Home) -> list[Body]:
    own = {secret.public for secret in home.keys.secrets().values()}
    return [
        asdict(key) | {"state": "revoked" if key.revoked else "own" if key.public in own else "accepted"}
        for key in home.keys.known().values()
    ]


def _role(home: Home, name: str, asked: str | None, former: AuthorizedKey | None) -> str:
    node = next((node for node in NODES if name in home.peers(node)), None)
    if node and asked not in (None, node):
        raise ApeError(f'"{name}" names a node, so its role is {node}. Choose another name.')
    return asked or node or (former.role if former else "station")


def _first_secrets(home: Home) -> dict[str, KeyFile]:
    """The secrets of the home's own nodes, which need keys as soon as anyone has one."""
    names = {"acquirer": "acquirer", "monitor": home.settings.monitor.name, "analyst": "analyst"}
    existing = home.keys.secrets()
    return {node: existing.get(node) or KeyFile.new(names[node]) for node in NODES if home.hosts(node)}


def _nodes_for(role: str, known: dict[str, AuthorizedKey]) -> dict[str, str]:
    wanted = ("acquirer",) if role == "station" else NODES
    return {key.name: key.public for key in known.values() if key.role in wanted and not key.revoked}


def _unused(public: str, known: dict[str, AuthorizedKey]) -> str:
    try:
        checked_key(public)
    except ValueError as error:
        raise ApeError(f"that is no public key: {error}. Copy it from `ape keys list`, in single quotes.") from None
    if twin := next((key for key in known.values() if key.public == public), None):
        raise ApeError(f'that key is {"revoked" if twin.revoked else "known already"}, as "{twin.name}".')
    return public
