"""A range of a file's bytes, which a decoder takes for a whole file."""

import io
from pathlib import Path
from typing import Any


class Section(io.RawIOBase):
    def __init__(self, file: Path, span: range) -> None:
        self._stream = file.open("rb")
        self._span = span
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: len(self._span)}
        self._position = max(0, origins[whence] + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        left = max(0, len(self._span) - self._position)
        self._stream.seek(self._span.start + self._position)
        count = self._stream.readinto(memoryview(buffer)[:left])
        self._position += count
        return count

    def close(self) -> None:
        self._stream.close()
        super().close()


def bytes_of(file: Path, span: range) -> bytes:
    with file.open("rb") as stream:
        stream.seek(span.start)
        return stream.read(len(span))
