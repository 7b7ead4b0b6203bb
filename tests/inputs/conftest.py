import pytest

from mpc.inputs.tables import TableOptions, read_table


@pytest.fixture
def table(tmp_path):
    """Reads text or bytes as a table, with the given options."""

    def read(content, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, TableOptions(**options))

    return read
