from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from tests import postgresql
from tests.harness import Bench, Shell

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def data():
    """Real records, which are kept beside the repository and not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real records (../shared/data) are absent")
    return folder


@pytest.fixture
def shell(tmp_path):
    return Shell(tmp_path / "home")


@pytest.fixture
def bench(tmp_path):
    """Makes a new in-process observatory from `ape.toml`'s text and `network.toml`'s tables."""
    made = []

    def make(settings="", **network):
        made.append(Bench(tmp_path / f"bench{len(made)}", settings, **network))
        return made[-1]

    yield make
    for each in made:
        each.close()


@pytest.fixture(scope="session")
def new_postgresql():
    with postgresql.server() as database:
        yield database


@pytest.fixture(params=["sqlite", "postgresql"])
def either_database(request):
    """The text of an `ape.toml` that puts the archive in each kind of database in turn."""
    if request.param == "sqlite":
        return ""
    return f'[analyst]\ndatabase = "{request.getfixturevalue("new_postgresql")()}"\n'
