import re
import signal
from datetime import UTC, datetime

from common import toml
from common.home.settings import HomeSettings
from deploy.init.new_home import create
from tests.acquirer.sources.telemetry import (
    SeedLinkServer,
    WinSender,
    an_hour_ago,
    free_port,
    seed_record,
    win_block,
    win_payload,
)
from tests.system.processes import ask, launched, wait_until


def test_all_three_sources_reach_the_archive_under_ape_up(shell):
    start, port = an_hour_ago(), free_port()
    sources = {"A.WIN": "win:0001", "A.SEED": "seed:XX.A..LDO", "A.FILE": "column:p"}
    shell.configure(channels={name: {"item": "other", "source": source} for name, source in sources.items()})
    (shell.path / "in").mkdir()
    stamps = (datetime.fromtimestamp(start + second, UTC).isoformat() for second in range(300))
    (shell.path / "in/a.csv").write_text("time,p\n" + "".join(f"{stamp},3\n" for stamp in stamps))
    with SeedLinkServer(4) as server, WinSender(port) as sender:
        (shell.path / "ape.toml").write_text(
            f'[acquirer]\ngather = "1s"\n[telemetry]\nwin.port = {port}\nseedlink.server = "{server.address}"\n'
            'folder = { path = "in", poll = "1s" }'
        )
        with launched(shell, "up") as up:
            wait_until(lambda: server.streaming and ask(shell, "acquirer")["jobs"][f"WIN port {port}"]["runs"])
            server.add("XX.A..LDO", seed_record("XX.A..LDO", start, [2] * 300))
            sender.send(win_payload(*((start + second, win_block(1, [1])) for second in range(300))))
            wait_until(
                lambda: ",1,2,3" in shell.attempt("dump", *sources, "--every", "minute").stdout.replace(".0", "")
            )
            assert not any(job["error"] for job in ask(shell, "acquirer")["jobs"].values())
            up.send_signal(signal.SIGINT)
            up.wait(60)
    assert "Traceback" not in up.said()


def test_the_examples_in_a_new_home_are_valid(tmp_path):
    create(tmp_path, [], None)
    text = re.sub(r"(?m)^# (?=\[\[|\w+ = )", "", (tmp_path / "ape.toml").read_text())
    assert [len(sources) for _, sources in toml.parse(HomeSettings, text, "ape.toml").telemetry] == [1, 1, 1]
