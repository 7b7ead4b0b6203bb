"""The lab's sheet, live: `file` reads it while people save it, and `sheet` keeps its entries."""

from mpc.control.lab.sheet import LabSheet

__all__ = ["LabSheet"]
