import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = [name for name in ("standins.plugin",) if (Path(__file__).parent / "standins/plugin.py").exists()]

settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_home(tmp_path_factory):
    """Indexes, recent files and recovered scenes go to a scratch folder, never the user's."""
    os.environ["KINETRACE_HOME"] = str(tmp_path_factory.mktemp("home"))
