"""Reading a sheet that somebody may be saving at this moment."""

from mpc.config.lab import LabSection
from mpc.errors import InputError
from mpc.inputs.tables import Table, read_table
from mpc.inputs.text import read_bytes

_MAX_BYTES = 50_000_000


class SheetFile:
    def __init__(self, section: LabSection) -> None:
        self._section = section
        self._seen = self._whole = b""

    def changed(self) -> Table | None:
        """None if it is as it was last read. Raises InputError if it cannot be used now."""
        path = self._section.file
        content = read_bytes(path, _MAX_BYTES)
        is_settled, self._seen = content == self._seen, content
        if _is_cut_from(content, self._whole):
            raise InputError(f"{path}: the file is cut short; save it again")
        # A last line that is not ended may be half written: 0.4 may yet become 0.45.
        if not is_settled and b"\0" not in content and content != self._whole:
            content = content[: max(content.rfind(b"\n"), content.rfind(b"\r")) + 1] or content
        if content and content == self._whole:
            return None
        table = read_table(path, self._section, section="lab", content=content)
        self._whole = content
        return table


def _is_cut_from(content: bytes, whole: bytes) -> bool:
    """Whether it stops within a line of what was there before."""
    rest = whole[len(content) :]
    is_within_line = rest[:1] not in b"\r\n" and not content.endswith((b"\n", b"\r"))
    return is_within_line and whole.startswith(content)
