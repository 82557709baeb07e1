import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("SEIZURELAB_DATA", "data")).absolute()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """No test reads or fills the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SEIZURELAB_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("SEIZURELAB_DATA", str(DATA))
        yield


@pytest.fixture(scope="session")
def real():
    """`real("bonn")` is that path under SEIZURELAB_DATA. If it is absent the test skips, or fails in CI."""

    def find(name):
        path = DATA / name
        if not path.exists():
            stop = pytest.fail if os.environ.get("SEIZURELAB_REQUIRE_DATA") else pytest.skip
            stop(f"needs real data: {path}")
        return path

    return find
