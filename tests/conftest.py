import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.postgres", "tests.processes"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recorded():
    """The folder of recorded sessions and real site files that PHASEWISE_RECORDED names."""
    folder = os.environ.get("PHASEWISE_RECORDED")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PHASEWISE_RECORDED names no folder of recorded data")
    return Path(folder).resolve()
