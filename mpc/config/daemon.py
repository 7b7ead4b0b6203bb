"""Sections."""

from mpc.config.section import Section


class SupervisorSection(Section):
    pass


class JournalSection(Section):
    pass


class MetricsSection(Section):
    pass
