"""The arrays in a MATLAB file of any version, through its structs and cells."""

import io
import struct
import subprocess
import sys
import zlib
from typing import Any

import numpy as np

from .. import _limits
from .arrays import Variables
from .guards import check_bytes, reading

_HEADER = 128  # bytes, of which the last four are the version and the byte order
_HDF5_START = 512
_COMPRESSED = 15  # the type of an element that zlib packed
_DEEPEST = 30  # levels of structs and cells, for a damaged file's references may run in a circle
_TRIAL = "import io, sys, scipy.io; scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()))"
_OBJECT = "is a MATLAB object, such as a table, which only MATLAB can open (see table2array)"


def is_matlab(data: bytes) -> bool:
    marked = data[_HEADER - 4 : _HEADER] in (b"\0\1IM", b"\1\0MI", b"\0\2IM")
    return marked or data.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or _is_version_4(data)


def variables(data: bytes) -> Variables:
    found = Variables()
    with reading("a MATLAB file"):
        if data.startswith(b"\x89HDF", _HDF5_START):
            import h5py

            with h5py.File(io.BytesIO(data), "r") as file:
                _Hdf5Walk(found).add("", file)
        else:
            from scipy.io import loadmat

            if not _is_version_4(data):
                _check_elements(data)
            for name, value in loadmat(io.BytesIO(data)).items():
                if not name.startswith("__"):
                    _add(found, name, value)
    return found


def _is_version_4(data: bytes) -> bool:
    """Oscilloscopes still write it. It has no mark, but begins with a matrix's type, shape and name."""
    for order, types in (("<", range(53)), (">", range(1000, 1053))):
        kind, rows, columns, imaginary, letters = struct.unpack(f"{order}5I", data[:20].ljust(20, b"\xff"))
        if kind in types and imaginary < 2 and 1 < letters <= 64 and rows * columns <= len(data):
            return data[20:21].isalpha() and data[19 + letters : 20 + letters] == b"\0"
    return False


def _check_elements(data: bytes) -> None:
    """SciPy's reader can crash the interpreter on a damaged file, so damage is looked for first.

    A packed variable has a checksum. A file with any other is tried in a process of its own.
    """
    tag = struct.Struct("<II" if data[_HEADER - 2] == ord("I") else ">II")
    start, total, unchecked = _HEADER, 0, False
    while start + tag.size <= len(data):
        kind, size = tag.unpack_from(data, start)
        start += tag.size
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            total += len(stream.decompress(data[start : start + size], _limits.FILE_BYTES + 1))
            check_bytes(total)
        unchecked |= kind != _COMPRESSED or not stream.eof
        start += size
    if unchecked and sys.executable:
        trial = subprocess.run([sys.executable, "-P", "-c", _TRIAL], input=data, capture_output=True)
        if trial.returncode not in (0, 1):  # 1 is an exception, which the real reading will raise again
            raise ValueError("its variables are garbled")


def _element(path: str, index: int, count: int) -> str:
    return f"{path}[{index}]" if count > 1 else path


def _add(found: Variables, path: str, value: Any) -> None:
    """A value as SciPy returns it: a struct is a record array, and a cell array holds objects."""
    if type(value).__name__ == "MatlabOpaque":
        found.unread["a variable" if path == "None" else path] = _OBJECT
    elif type(value) is not np.ndarray or value.dtype.kind == "U":
        return  # text, a function or a sparse matrix
    elif value.dtype.names:
        for name in value.dtype.names:
            _add_items(found, list(value[name].ravel("F")), path, f".{name}")
    elif value.dtype.kind == "O":
        _add_items(found, list(value.ravel("F")), path, "")
    else:
        found.add(path, value)


def _add_items(found: Variables, items: list[Any], path: str, end: str) -> None:
    """The cells of a cell array, or one field of each struct in an array. Single numbers make one column."""
    if all(type(x) is np.ndarray and x.size == 1 and x.dtype.kind in "iuf" for x in items):
        found.add(path + end, np.array([x.item() for x in items]))
    else:
        for i, item in enumerate(items, 1):
            _add(found, _element(path, i, len(items)) + end, item)


class _Hdf5Walk:
    """Version 7.3, in which a struct is a group, a cell is a reference, and every array is transposed."""

    def __init__(self, found: Variables) -> None:
        self._found, self._bytes = found, 0

    def add(self, path: str, node: Any, depth: int = 0) -> None:
        import h5py

        kind = node.attrs.get("MATLAB_class", b"")
        if (
            depth > _DEEPEST
            or kind in (b"char", "char")
            or {"MATLAB_empty", "MATLAB_sparse"} & set(node.attrs)
        ):
            return
        if "MATLAB_object_decode" in node.attrs:
            self._found.unread[path] = _OBJECT
        elif isinstance(node, h5py.Group):
            for name in node:
                if not name.startswith("#") and isinstance(node.get(name, getlink=True), h5py.HardLink):
                    self.add(f"{path}.{name}" if path else name, node[name], depth + 1)
        elif not (node.external or node.is_virtual):  # those lie in other files
            self._bytes += node.nbytes
            check_bytes(self._bytes)
            values = np.asarray(node[()])
            if h5py.check_ref_dtype(node.dtype):
                stem, dot, name = (path, "", "") if kind else path.rpartition(".")  # a field has no class
                for i, reference in enumerate(values.flat, 1):
                    self.add(_element(stem, i, values.size) + dot + name, node.file[reference], depth + 1)
            elif values.dtype.names == ("real", "imag"):
                self._found.unread[path] = "is complex"
            else:
                self._found.add(path, values.T)
