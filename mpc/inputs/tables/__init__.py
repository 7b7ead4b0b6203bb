"""One reader for every table: series, forecasts and logs. docs/tables.md is the reference."""

from mpc.inputs.tables.joining import join_tables
from mpc.inputs.tables.options import TableOptions
from mpc.inputs.tables.reader import read_table
from mpc.inputs.tables.table import Table

__all__ = ["Table", "TableOptions", "join_tables", "read_table"]
