from types import SimpleNamespace

from common.runtime import terminal


def test_each_stage_has_its_own_time_left(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: now))
    with terminal.stages() as report:
        for now, title, share in (0, "Reading", 0), (20, "Reading", 0.5), (40, "Watching", 0), (100, "Watching", 0.1):  # noqa: B007
            report(title, share)
    said = ["Reading: 50%, about 20 s left", "Watching: 0%", "Watching: 10%, about 9 min left"]
    assert capsys.readouterr().err.splitlines() == said
