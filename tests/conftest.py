import gc
import os

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["standins.plugin"]
os.environ["KINETRACE_PRECOMPILE"] = "0"
# As in the command: idle BLAS threads would spin beside the other workers, and Numba makes very many objects.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
gc.set_threshold(100_000)

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_home(tmp_path_factory):
    """Indexes, recent files and recovered scenes go to a scratch folder, never the user's."""
    os.environ["KINETRACE_HOME"] = str(tmp_path_factory.mktemp("home"))


@pytest.fixture
def window(monkeypatch):
    """The whole workbench off screen; see driving.Driver."""
    from driving import Driver, Widgets

    from kinetrace.viewer.graphics.context import headless_context

    monkeypatch.setenv("KINETRACE_DIALOGS", "builtin")
    ctx = headless_context()
    with ctx:
        driver = Driver(ctx, Widgets(monkeypatch.setattr))
        yield driver
        driver.window.release()
    ctx.release()
