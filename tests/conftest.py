import gc
import os
from pathlib import Path

import pytest

# No test may reach PhysioNet: the mirror is a closed port on loopback.
os.environ["ECGNET_MIRROR"] = "http://127.0.0.1:9"
# Nor a tracker's service.
os.environ |= {"WANDB_MODE": "offline", "WANDB_ERROR_REPORTING": "false"}
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["OMP_WAIT_POLICY"] = "PASSIVE"  # where a test asks for more threads than cores are free


def pytest_collection_finish():
    """Each full collection would spend half a second on torch's and Lightning's objects."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    os.environ["ECGNET_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def need():
    """need(condition, reason) skips the test if the condition is false; in CI it fails it."""

    def check(condition, reason):
        if not condition:
            (pytest.fail if os.environ.get("ECGNET_NO_SKIPS") else pytest.skip)(reason)

    return check


@pytest.fixture(scope="session")
def database(need):
    """database("mitdb") is that database's folder."""

    def folder(name):
        root = os.environ.get("ECGNET_DATA")
        need(root and (Path(root) / name).is_dir(), f"needs {name} under $ECGNET_DATA")
        return Path(root).resolve() / name

    return folder
