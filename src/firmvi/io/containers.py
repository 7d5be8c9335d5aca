"""Arrays in NumPy and MATLAB files. The content decides the format, whatever the file is called."""

from pathlib import Path

import numpy as np
import scipy.io

from ..operators.arrays import Array, require_finite
from .files import InputError, require_size


def signature(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(128)


def _choose(shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    names = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
    if variable is not None:
        if variable not in shapes:
            raise InputError(f"there is no variable {variable!r}; the file holds {names}")
        return variable
    arrays = [name for name, shape in shapes.items() if np.prod(shape) > 1]
    if len(arrays) != 1:
        raise InputError(f"set `variable` to one of {names}" if arrays else "the file holds no numeric array")
    return arrays[0]


def read_container(file: Path, variable: str | None) -> Array | None:
    """The array in an NPY, NPZ or MAT file; None for any other kind of file."""
    head = signature(file)
    if head.startswith(b"\x93NUMPY"):
        mapped = np.load(file, mmap_mode="r", allow_pickle=False)
        require_size(mapped.shape[:2])
        return np.array(mapped)
    if head.startswith(b"PK\x03\x04"):
        if file.suffix.lower() in (".xlsx", ".ods"):
            raise InputError("workbooks cannot be read; save the sheet as CSV")
        with np.load(file, allow_pickle=False) as archive:
            return archive[_choose({name: archive[name].shape for name in archive.files}, variable)]
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError("HDF5 and version 7.3 MAT files cannot be read; save with -v7")
    if head.startswith(b"MATLAB") or (file.suffix.lower() == ".mat" and head[2:4] == b"\0\0"):  # v5, v4
        listed = scipy.io.whosmat(file, appendmat=False)
        shapes = {name: shape for name, shape, kind in listed if kind not in ("char", "cell", "struct")}
        name = _choose(shapes, variable)
        require_size(shapes[name][:2])
        array = scipy.io.loadmat(file, appendmat=False, variable_names=[name])[name]
        return array.toarray() if hasattr(array, "toarray") else array
    return None


def real_values(array: Array) -> Array:
    """The array as finite float64."""
    if array.dtype.kind not in "biuf":
        raise InputError(f"the data must be real numbers, not {array.dtype}")
    if array.size == 0:
        raise InputError("the array is empty")
    values = array.astype(np.float64, order="C")
    try:
        require_finite(values, "the data")
    except ValueError as error:
        raise InputError(str(error)) from None
    return values
