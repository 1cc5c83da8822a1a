"""Settings for the whole test run."""

import os
import shutil
import tempfile

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=50, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("quick")


def pytest_configure(config):
    """Give the run a cache of its own. xdist's workers start later, so they inherit it and share the builds."""
    if not os.environ.get("KACTREE_CACHE"):
        folder = os.environ["KACTREE_CACHE"] = tempfile.mkdtemp(prefix="kactree-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
