"""The arrays in a MATLAB file of any version, through its structs and cells, by pymatreader."""

import io
import math
import struct
import tempfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from .._base import limits
from .arrays import Variables
from .guards import check_bytes, reading

_HEADER = 128  # bytes, of which the last four are the version and the byte order
_HDF5_START = 512
_MATRIX, _COMPRESSED, _TYPES = 14, 15, {*range(1, 8), 9, 12, 13, 16, 17, 18}  # of version 5's elements
# Classes of matrices: one whose shape takes no room, and all that nest no other.
_SPARSE, _FLAT = (5, range(4, 16))


def is_matlab(data: bytes) -> bool:
    marked = data[_HEADER - 4 : _HEADER] in (b"\0\1IM", b"\1\0MI", b"\0\2IM")
    return marked or data.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or _is_version_4(data)


def variables(data: bytes) -> Variables:
    import pymatreader

    found, is_hdf5 = Variables(), data.startswith(b"\x89HDF", _HDF5_START)
    with reading("a MATLAB file"), tempfile.TemporaryDirectory() as folder:
        if is_hdf5:
            _check_hdf5(data, found)
        elif not _is_version_4(data):
            _claimed_bytes(memoryview(data)[_HEADER:], "<" if data[_HEADER - 2] == ord("I") else ">")
        (path := Path(folder, "unpacked.mat")).write_bytes(data)
        _add(found, "", pymatreader.read_mat(path), sort=is_hdf5)
    return found


def _add(found: Variables, path: str, value: Any, sort: bool) -> None:
    """A struct is a dictionary, and a cell array is a list, as is a field of an array of structs."""
    if path in found.unread:
        return
    if isinstance(value, dict) and {"s0", "_TypeSystem"} & value.keys():
        found.unread["a variable" if path == "None" else path] = _OBJECT
    elif isinstance(value, dict):
        for name in sorted(value) if sort else value:  # those of version 7.3 come in no fixed order
            if not name.startswith(("__", "#")):
                _add(found, f"{path}.{name}" if path else name, value[name], sort)
    elif isinstance(value, list) and not all(isinstance(item, int | float) for item in value):
        for i, item in enumerate(value, 1):
            _add(found, f"{path}[{i}]", item, sort)
    elif hasattr(value, "nnz"):
        found.unread[path] = "is sparse"
    elif value is not None and (array := np.asarray(value)).dtype.kind != "U":
        found.add(path, array)


_OBJECT = "is a MATLAB object, such as a table, which only MATLAB can open (see table2array)"


def _is_version_4(data: bytes) -> bool:
    """Oscilloscopes still write it. It has no mark, but begins with a matrix's type, shape and name."""
    for order, types in (("<", range(53)), (">", range(1000, 1053))):
        kind, rows, columns, imaginary, letters = struct.unpack(f"{order}5I", data[:20].ljust(20, b"\xff"))
        if kind in types and imaginary < 2 and 1 < letters <= 64 and rows * columns <= len(data):
            return data[20:21].isalpha() and data[19 + letters : 20 + letters] == b"\0"
    return False


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    """The type and the content of each of version 5's elements. A small one shares its tag's eight bytes."""
    found, start = [], 0
    while start + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:
            found.append((kind & 0xFFFF, data[start + 4 : start + 8]))
            start += 8
        else:
            found.append((kind, data[start + 8 : start + 8 + size]))
            start += 8 + size + (-size % 8) * (kind != _COMPRESSED)
    return found


def _claimed_bytes(data: memoryview, order: str, nests: bool = True) -> int:
    """Refuse false sizes and unknown types. SciPy allocates the first, and crashes Python on the second."""
    total = 0
    for kind, content in _elements(data, order):
        if kind == _COMPRESSED and nests:
            unpacked = zlib.decompressobj().decompress(content, limits.FILE_BYTES + 1)
            check_bytes(len(unpacked))
            total += max(len(unpacked), _claimed_bytes(memoryview(unpacked), order))
        elif kind == _MATRIX and nests and len(content):
            [flags] = struct.unpack_from(f"{order}I", content, 8)
            family, parts = flags & 0xFF, _elements(content, order)
            if family in _FLAT and len(parts) < 4 + bool(flags & 0x800) + 2 * (family == _SPARSE):
                raise ValueError("a matrix ends early")
            shape = np.frombuffer(parts[1][1], f"{order}i4").tolist() if parts[1][0] == 5 else []
            if family not in _FLAT:  # each cell or struct takes a pointer
                total += 8 * abs(math.prod(shape))
            elif family != _SPARSE:
                total += abs(math.prod(shape))
            total += _claimed_bytes(content, order, family not in _FLAT)
        elif kind not in _TYPES and not (kind == _MATRIX and nests):
            raise ValueError("its variables are garbled")
        check_bytes(total)
    return total


def _check_hdf5(data: bytes, found: Variables) -> None:
    """Version 7.3. pymatreader would read any size, follow links to other files, and take objects for arrays."""
    import h5py

    def size(group: Any, path: str) -> int:
        total = 0
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise ValueError("it links to other data")
            node, own = group[name], f"{path}.{name}" if path else name
            if "MATLAB_object_decode" in node.attrs:
                found.unread[own] = _OBJECT
            if isinstance(node, h5py.Group):
                total += size(node, own)
            elif node.external or node.is_virtual:
                raise ValueError("it links to other files")
            else:
                total += node.nbytes
            check_bytes(total)
        return total

    with h5py.File(io.BytesIO(data), "r") as file:
        size(file, "")
