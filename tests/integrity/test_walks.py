"""Whatever an operator does, in whatever order, both readers end as a plain model does."""

from contextlib import closing

import pytest

from tests.integrity.walk import Walk


@pytest.mark.parametrize("seed", range(2))
def test_a_walk_ends_as_the_model_does(tmp_path, either_database, seed):
    with closing(Walk(tmp_path, seed + 2 * bool(either_database), either_database)) as walk:
        walk.go(40)
