"""The systemd units of a host. They let a node write its home, and the folders elsewhere that its settings name."""

from pathlib import Path

from common.errors import ApeError
from common.home.folder import Home
from common.home.settings import HomeSettings, Node
from deploy.paths import archive_file

PROGRAM = "/opt/ape/bin/ape"
STATE = "/var/lib/ape"
_HIDDEN = "/home", "/root", "/run/user", "/tmp", "/var/tmp"  # by ProtectHome and PrivateTmp

_SANDBOX = """\
User=ape
Group=ape
UMask=0077
WorkingDirectory={state}/{name}
StateDirectory=ape/{name}
StateDirectoryMode=0700
# The installation is read-only, so compiled loops and the list of fonts are kept here.
CacheDirectory=ape/{name}
Environment=NUMBA_CACHE_DIR=%C/ape/{name}/numba MPLCONFIGDIR=%C/ape/{name}/matplotlib XDG_CACHE_HOME=%C/ape/{name}
SyslogIdentifier=ape-{unit}

# A node, and any plug-in that it starts, writes only its own state, and cannot change its keys or settings.
ProtectSystem=strict
ReadOnlyPaths={state}/{name}/keys {state}/{name}/ape.toml
{writable}ProtectHome=yes
PrivateTmp=yes
PrivateMounts=yes
PrivateDevices=yes
PrivateUsers=yes
NoNewPrivileges=yes
CapabilityBoundingSet=
ProtectClock=yes
ProtectControlGroups=yes
ProtectHostname=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
ProtectProc=invisible
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
LockPersonality=yes
# ZeroMQ lists the interfaces through netlink when it binds.
RestrictAddressFamilies=AF_INET AF_INET6 AF_UNIX AF_NETLINK
SystemCallArchitectures=native
SystemCallFilter=@system-service
SystemCallFilter=~@privileged
SystemCallErrorNumber=EPERM
# MemoryDenyWriteExecute stays off, because numba compiles at run time.
"""

_SERVICE = """\
[Unit]
Description=APE {name}
Wants=network-online.target
After=network-online.target time-sync.target{after}
StartLimitIntervalSec=0

[Service]
Type=exec
ExecStart={program} -C {state}/{name} {node}
Restart=always
RestartSec=5
# A kill loses nothing, since all work is in transactions.
TimeoutStopSec=30
KillMode=mixed
LimitNOFILE=16384
MemoryMax=80%
{sandbox}
[Install]
WantedBy=multi-user.target
"""

_TRANSFER = """\
[Unit]
Description=APE weekly transfer
Wants=network-online.target
After=network-online.target postgresql.service ape-analyst.service
StartLimitIntervalSec=0

[Service]
Type=oneshot
ExecStart={program} -C {state}/analyst transfer
Restart=on-failure
RestartSec=15min
{sandbox}"""

_TIMER = """\
[Unit]
Description=APE transfer on Tuesdays

[Timer]
# Late enough for the last values of Monday to be in the buffer.
OnCalendar=Tue *-*-* 00:30:00 {timezone}
Persistent=true

[Install]
WantedBy=timers.target
"""


def units(name: str, node: Node, timezone: str, settings: HomeSettings) -> dict[str, str]:
    """By file name, for the `node` that the others know as `name`."""
    timer = {"ape-transfer.timer": _TIMER.format(timezone=timezone)} if node == "analyst" else {}
    return _services(name, node, settings) | timer


def rewrite(home: Home) -> tuple[list[Path], list[Path]]:
    """Writes the services anew from `ape.toml`. Returns their files, and the folders that they need and are missing.

    The timer stays, since its day is set in its file.
    """
    name, node = _identity(home)
    services = _services(name, node, home.settings)
    (folder := home.path / "systemd").mkdir(exist_ok=True)
    for file, text in services.items():
        (folder / file).write_text(text, encoding="utf-8")
    missing = [path for path in _written_elsewhere(name, node, home.settings) if not path.is_dir()]
    return [folder / file for file in services], missing


def problems(home: Home) -> list[str]:
    """What the units in the home, if it has any, keep its node from doing."""
    texts = [file.read_text(encoding="utf-8") for file in home.path.glob("systemd/ape-*.service")]
    if not texts:
        return []
    try:
        folders = _written_elsewhere(*_identity(home), home.settings)
    except ApeError as error:
        return [str(error)]
    closed = [folder for folder in folders if not all(_grant(folder) in text for text in texts)]
    return [f"{folder} is read-only under this home's systemd units. Renew them with `ape units`." for folder in closed]


def _identity(home: Home) -> tuple[str, Node]:
    home.check_exists()
    if not (node := home.settings.node):
        raise ApeError(f"{home.path} is not the home of one node, so it has no units. See `ape init --hosts`.")
    secret = home.keys.secrets().get(node)
    return secret.name if secret else node, node


def _services(name: str, node: Node, settings: HomeSettings) -> dict[str, str]:
    writable = "".join(map(_grant, _written_elsewhere(name, node, settings)))

    def filled(template: str, unit: str) -> str:
        sandbox = _SANDBOX.format(state=STATE, name=name, unit=unit, writable=writable)
        after = " postgresql.service" if node == "analyst" else ""
        return template.format(program=PROGRAM, state=STATE, name=name, node=node, after=after, sandbox=sandbox)

    transfer = {"ape-transfer.service": filled(_TRANSFER, "transfer")} if node == "analyst" else {}
    return {f"ape-{name}.service": filled(_SERVICE, name)} | transfer


def _written_elsewhere(name: str, node: Node, settings: HomeSettings) -> list[Path]:
    """The folders outside the home that the node writes, links followed. Refuses any path that the sandbox hides."""
    home = Path(STATE, name)
    written, read = [home / node], []
    if node == "acquirer":
        read += [home / folder.path for folder in settings.telemetry.folder]
    if node == "analyst":
        written += [home / settings.analyst.weeks] if settings.analyst.weeks else []
        archive = archive_file(settings.analyst.database, home)
        written += [archive.parent, archive.resolve().parent] if archive else []  # for its lock, and for its log
        read += [home / settings.pages.certificate] if settings.pages.certificate else []
    for path in *written, *read:
        if hidden := next((top for top in _HIDDEN if path.resolve().is_relative_to(top)), None):
            raise ApeError(f"a service cannot see {path}, since {hidden} is hidden from it. Move it, as to /srv.")
    return sorted({path.resolve() for path in written if not path.resolve().is_relative_to(home.resolve())})


def _grant(folder: Path) -> str:
    """With the hyphen the node starts even if the folder is missing, as on a disk that is not mounted."""
    quoted = str(folder).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return f'ReadWritePaths="-{quoted}"\n'
