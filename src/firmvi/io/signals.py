"""Read a one-dimensional signal."""

import warnings
from pathlib import Path

import numpy as np

from ..atomic import StrPath
from ..operators.arrays import Array
from .containers import read_container, real_values, signature
from .files import InputError, reading, require_size
from .numeric_text import read_numeric_table


def read_signal(
    path: StrPath, *, column: int | str | None = None, variable: str | None = None, decimal: str | None = None
) -> Array:
    """Read a CSV, TSV, text, NPY, NPZ, MAT or WAV file as 1-D float64.

    Values are kept as they are, but integer WAV samples are scaled to [−1, 1].

    Parameters
    ----------
    column
        The column or WAV channel, where there are several: its header, or its number from 1.
    variable
        The array, where a MAT or NPZ file holds several.
    decimal
        "." or ",", where a text file allows both readings.
    """
    with reading(path) as file:
        is_wav = signature(file).startswith((b"RIFF", b"RIFX", b"RF64"))
        array = _read_wav(file) if is_wav else read_container(file, variable)
        if array is None:
            table = read_numeric_table(file, decimal)
            if len(table.lines) == 1:
                array = table.values()
            else:
                width = max(table.width, len(table.header) if table.width > 1 else 1)
                array = table.values([_pick(column, width, table.header)])
                column = None
        array = np.squeeze(array)
        if array.ndim == 2:
            array = array if len(array) >= array.shape[1] else array.T
            array = array[:, _pick(column, array.shape[1], [])]
        elif column not in (None, 1):
            raise InputError(f"there is no column {column!r}; the file holds a single signal")
        if array.ndim != 1 or array.size < 2:
            raise InputError(f"a signal is a list of at least two numbers, but this has shape {array.shape}")
        require_size(array.shape)
        return real_values(array)


def _pick(column: int | str | None, width: int, header: list[str]) -> int:
    if column is None and width == 1:
        return 0
    names = [name.casefold() for name in header]
    if isinstance(column, str) and names.count(column.strip().casefold()) == 1:
        return names.index(column.strip().casefold())
    if isinstance(column, int) and 1 <= column <= width:
        return column - 1
    choices = f"a number from 1 to {width}" + (f" or one of {header}" if len(header) == width else "")
    found = f"there are {width} columns or channels" if column is None else f"no single column is {column!r}"
    raise InputError(f"{found}; set `column` to {choices}")


def _read_wav(file: Path) -> Array:
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wavfile.WavFileWarning)
        warnings.filterwarnings("error", "Reached EOF prematurely")
        samples = wavfile.read(file)[1]
    if samples.dtype.kind == "f":
        return samples
    half_range = 2.0 ** (8 * samples.dtype.itemsize - 1)
    return samples / half_range - (samples.dtype.kind == "u")
