"""Bytes from a user's file, and the encoding that they are in."""

import codecs
import stat
from pathlib import Path
from typing import NamedTuple

from mpc.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 1 << 20


class Encoding(NamedTuple):
    """The arguments for `bytes.decode`."""

    name: str
    errors: str = "strict"


# Windows' western code page, for the bytes that are not UTF-8. This also reads a UTF-8 file to
# which an older program has added lines.
GUESSED = Encoding("utf-8", "gradostat-cp1252")


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(GUESSED.errors, _as_cp1252)


def read_bytes(path: Path, limit: int) -> bytes:
    """The whole file, unless it is larger than `limit` bytes."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a directory; give the path of a file")
        content = b""
        if status.st_size <= limit:
            with path.open("rb") as file:
                # A pipe states no size and may never end.
                content = file.read(-1 if stat.S_ISREG(status.st_mode) else limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the path") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"{path}: cannot be read ({reason}); check the path and its permissions"
        ) from None
    if max(status.st_size, len(content)) > limit:
        raise InputError(
            f"{path}: the file is over the limit of {limit // 10**6:,} MB; "
            "check that it is the right file, or keep only the part that is needed"
        )
    return content


def find_encoding(path: Path, content: bytes, stated: str | None = None) -> Encoding:
    """An encoding that decodes all of `content`. A byte-order mark overrules the stated one."""
    known = next((name for mark, name in _MARKS if content.startswith(mark)), stated)
    head = content[:4096]
    if known is None and head.count(0) > len(head) / 4:
        # UTF-16 with no mark: the high byte of each ASCII character is zero.
        known = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    encoding = Encoding(known or "utf-8")
    line = _first_undecodable_line(content, encoding.name)
    if line is not None:
        if known not in (None, "utf-8-sig"):
            raise InputError(f"{path}:{line}: this is not {known} text; save the file as UTF-8")
        encoding = GUESSED
    if "\0" in head.decode(encoding.name, "ignore").rstrip("\0"):
        raise InputError(f"{path}: holds NUL bytes, so it is not text; save it as UTF-8 text")
    return encoding


def read_text(path: Path, limit: int) -> str:
    """The file's text, with every line ending in a plain newline."""
    content = read_bytes(path, limit)
    text = content.decode(*find_encoding(path, content)).lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _first_undecodable_line(content: bytes, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(content), _CHUNK):
        try:
            decoder.decode(content[start : start + _CHUNK], start + _CHUNK >= len(content))
        except UnicodeError as error:
            return content.count(b"\n", 0, start + getattr(error, "start", 0)) + 1
    return None
