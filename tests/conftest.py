import gc
import os
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The arrays are small: BLAS threads only fight the parallel test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


def pytest_collection_finish():
    """Dry runs make many small objects, and each collection would walk all the test modules."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def own_ledger(tmp_path_factory, monkeypatch):
    """No test reads or leaves a record of the axes where a real station would find it."""
    folder = tmp_path_factory.getbasetemp() / "ledgers" / uuid.uuid4().hex
    monkeypatch.setenv("STATION_STATE_DIR", str(folder))
    return folder


@pytest.fixture(scope="session")
def patterns():
    """The folder of patterns with known answers, which is not part of the repository."""
    folder = ROOT.parent / "shared" / "patterns"
    if not folder.is_dir():
        pytest.skip("needs ../shared/patterns")
    return folder
