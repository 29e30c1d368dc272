import pytest

from tests.report.samples import stored_run


@pytest.fixture(scope="session")
def converged(tmp_path_factory):
    """A run that started at (40, −30) mm. Tests must leave its data alone."""
    return stored_run(tmp_path_factory.mktemp("converged"))
