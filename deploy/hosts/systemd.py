"""The systemd units of a host."""

from common.home.settings import Node

PROGRAM = "/opt/ape/bin/ape"
STATE = "/var/lib/ape"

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
ProtectHome=yes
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


def units(name: str, node: Node, timezone: str) -> dict[str, str]:
    """By file name, for the `node` that the others know as `name`."""

    def filled(template: str, unit: str) -> str:
        sandbox = _SANDBOX.format(state=STATE, name=name, unit=unit)
        after = " postgresql.service" if node == "analyst" else ""
        return template.format(program=PROGRAM, state=STATE, name=name, node=node, after=after, sandbox=sandbox)

    made = {f"ape-{name}.service": filled(_SERVICE, name)}
    if node == "analyst":
        made["ape-transfer.service"] = filled(_TRANSFER, "transfer")
        made["ape-transfer.timer"] = _TIMER.format(timezone=timezone)
    return made
