"""Blocks of a matrix's rows that are in memory only while they are used."""

import mmap
import os
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, ShapeLike, as_float
from .matrices import FlatMap, Matrix

RowLoader = Callable[[int, int], ArrayLike]


class StreamedRows(FlatMap):
    """Rows `start` to `stop` of a matrix, fetched by `loader(start, stop)` for each use."""

    def __init__(self, loader: RowLoader, start: int, stop: int, shape: ShapeLike) -> None:
        self.loader, self.start, self.stop = loader, start, stop
        self._set_shapes((stop - start, int(np.prod(shape))), shape, None)

    def resident(self, check_finite: bool = False) -> Matrix:
        rows = self.loader(self.start, self.stop)
        try:
            return Matrix(
                as_float(rows, "a streamed matrix"), self.in_shape, self.out_shape, check_finite=check_finite
            )
        except ValueError as error:
            raise ValueError(f"rows {self.start} to {self.stop}: {error}") from None

    def forward(self, x: Array) -> Array:
        return self.resident().forward(x)

    def backward(self, y: Array) -> Array:
        return self.resident().backward(y)

    @cached_property
    def squared_row_norms(self) -> Array:
        return self.resident(check_finite=True).squared_row_norms

    def _compute_bound(self) -> float:
        return self.resident(check_finite=True).squared_norm_bound


class RowFile:
    """A row loader that maps only the rows asked for, so that a file may exceed the address space."""

    def __init__(self, path: str | os.PathLike[str], shape: tuple[int, ...], dtype: Any, offset: int) -> None:
        if len(shape) != 2:
            raise ValueError(f"{path} must hold a matrix, but has shape {shape}")
        self.path = os.path.abspath(path)
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self.offset = offset
        self._row_bytes = shape[1] * self.dtype.itemsize
        if self.dtype.kind not in "biuf":
            raise ValueError(f"{path} must hold real numbers, not {self.dtype}")
        if os.path.getsize(path) < offset + shape[0] * self._row_bytes:
            raise ValueError(f"{path} is truncated: it is too short for a matrix of shape {shape}")

    @classmethod
    def from_npy(cls, path: str | os.PathLike[str]) -> "RowFile":
        header = np.lib.format
        with open(path, "rb") as stream:
            first = header.read_magic(stream) == (1, 0)
            read = header.read_array_header_1_0 if first else header.read_array_header_2_0
            shape, by_columns, dtype = read(stream)
            if by_columns:
                raise ValueError(f"{path} is stored by columns; save numpy.ascontiguousarray(rows)")
            return cls(path, shape, dtype, stream.tell())

    def __call__(self, start: int, stop: int) -> Array:
        offset = self.offset + start * self._row_bytes
        return np.memmap(self.path, self.dtype, "r", offset, (stop - start, self.shape[1]))


def _rows_of(rows: Array, start: int, stop: int) -> Array:
    return rows[start:stop]


def as_row_loader(rows: Any) -> RowLoader | None:
    """Return a loader for a .npy path, a memory map or a function, or None for rows in memory."""
    if isinstance(rows, str | os.PathLike):
        return RowFile.from_npy(rows)
    if isinstance(rows, np.memmap):
        whole_file = isinstance(rows.base, mmap.mmap) and rows.flags.c_contiguous and rows.mode != "c"
        if whole_file and rows.filename and os.path.exists(rows.filename):
            return RowFile(rows.filename, rows.shape, rows.dtype, rows.offset)
        return partial(_rows_of, rows)
    return rows if callable(rows) and not hasattr(rows, "matvec") else None
