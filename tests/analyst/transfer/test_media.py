"""The weekly job on carried media."""

import shutil

import numpy as np
import pandas as pd
import pytest

from acquirer.service import write_medium
from analyst.cli import transfer
from common.wire import media
from tests.harness import START

DAY = 86400
NETWORK = {"timezone": "Asia/Tokyo", "channels": {"A.X": {"item": "gauge", "interval": 60}}}


@pytest.fixture
def sites(bench, rng):
    """An acquirer with three and a half days in six-hour parts, and an analyst with no line to it."""
    field, office = bench(**NETWORK), bench(**NETWORK)
    minutes = np.arange(3 * 1440 + 720) - 9 * 60
    for part in np.split(minutes, 14):
        field.send(part * 60, {"A.X": rng.normal(size=len(part))})
    return field, office


def write(field, folder, **options):
    return write_medium(field.home, folder, **{"whole_days": True, "progress": lambda _: None} | options)


def take(office, folder, skip_missing=False):
    summary, problems = transfer.run(office.archive._session, folder, skip_missing=skip_missing)
    return "\n".join(summary), problems


def same_products(field, office):
    field.transfer()
    for every in "minute", "hour":
        pd.testing.assert_frame_equal(office.read("A.X", every=every), field.read("A.X", every=every))


def test_whole_days_are_carried_once_and_the_receipt_frees_the_buffer(sites, tmp_path):
    field, office = sites
    first = write(field, tmp_path / "stick")
    assert first.left and not write(field, tmp_path / "stick").written
    summary, problems = take(office, tmp_path / "stick")
    assert ("Came: " in summary, "Missing: nothing" in summary, "Editing: " in summary, problems) == (
        True,
        True,
        True,
        [],
    )
    held = office.read("A.X", every="minute").index
    assert held[0] == START - pd.Timedelta(hours=9) and 3 * 1440 <= len(held) < 3 * 1440 + 720
    assert "nothing new" in take(office, tmp_path / "stick")[0]

    rest = write(field, tmp_path / "stick", whole_days=False)
    assert media.files_in(tmp_path / "stick") == rest.written
    assert (
        field.client("acquirer").ask("status")["buffer"]["taken"]["analyst"]
        == media.MediumFile.load(rest.written[0]).first - 1
    )
    take(office, tmp_path / "stick")
    same_products(field, office)


def test_days_out_of_order_show_at_once_and_end_the_same(sites, tmp_path):
    field, office = sites
    files = write(field, tmp_path / "all", whole_days=False).written
    assert len(files) >= 3
    for number, file in enumerate(files[::-1]):
        (tmp_path / str(number)).mkdir()
        shutil.copy(file, tmp_path / str(number) / file.name.upper())
        (tmp_path / str(number) / f"._{file.name}").write_text("a Mac's litter")
        summary, problems = take(office, tmp_path / str(number))
        assert (len(office.read("A.X", every="minute")) > 0, "have not come" in summary, problems) == (
            True,
            file != files[0],
            [],
        )
    same_products(field, office)
    assert media.files_in(office.path) == []


def test_a_damaged_file_is_named_and_replaced_and_a_lost_one_can_be_given_up(sites, tmp_path, bench):
    field, office = sites
    files = write(field, tmp_path / "stick", whole_days=False).written
    files[1].write_bytes(files[1].read_bytes()[:-100])
    hasty = bench(**NETWORK)
    shutil.copytree(tmp_path / "stick", tmp_path / "copy")
    assert "were lost" in take(hasty, tmp_path / "copy", skip_missing=True)[0]

    (problem,) = take(office, tmp_path / "stick")[1]
    assert files[1].name in problem and "checksum" in problem
    assert write(field, tmp_path / "stick", whole_days=False).written == [files[1]]
    take(office, tmp_path / "stick")
    same_products(field, office)
