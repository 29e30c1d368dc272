"""The contract tests for that driver. On real hardware they move the axis."""

import pytest
from acme_table import AcmeTable

from station_drivers import AxisSettings
from station_drivers.contract.axis import AxisBench, AxisContract

SETTINGS = AxisSettings(name="turntable", port="COM4", rotary=True)


class TestAcmeTable(AxisContract):
    @pytest.fixture
    def bench(self):
        return AxisBench(build=lambda links: AcmeTable(SETTINGS, links), near=0, far=60)
