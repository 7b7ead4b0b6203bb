"""The `lab` section: a sheet that people keep adding results to."""

import re
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from mpc.config.aims import Duration
from mpc.config.log import LogColumn
from mpc.config.section import File
from mpc.inputs.tables import TableOptions


def read_time_of_day(written: Any) -> float:
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", str(written))):
        raise ValueError("give a time of day, such as 07:30")
    return (int(match[1]) + int(match[2]) / 60) / 24


class LabSection(TableOptions):
    file: File
    columns: dict[str, LogColumn] = Field(min_length=1)
    sampled_at: Annotated[float, PlainValidator(read_time_of_day)] = 0.0
    """When the sample of a row with only a date was taken."""
    quiet_after: Duration | None = None
