"""Sections."""

from mpc.config.section import Section


class EstimatorSection(Section):
    pass


class ForecastSection(Section):
    pass


class SimulatorSection(Section):
    pass


class LogSection(Section):
    pass
