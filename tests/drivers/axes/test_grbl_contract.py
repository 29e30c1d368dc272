from tests.drivers.axes.harness import SimulatedContract


class TestGrbl(SimulatedContract):
    driver = "grbl"


class TestGrblHal(SimulatedContract):
    driver = "grblhal"


class TestFluidNc(SimulatedContract):
    driver = "fluidnc"
