"""The fit file: netCDF-4, with a format version and a checksum."""

import hashlib
import io
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import h5netcdf
import numpy as np

from .. import __version__
from .._base import limits
from . import schema
from .atomic import write_files

FORMAT = "gphamil fit"
FORMAT_VERSION = 3
_HDF5 = b"\x89HDF"


def _checksum(structure: str, arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256(structure.encode())
    for name in sorted(arrays):
        digest.update(arrays[name].astype("<f8").tobytes())
    return digest.hexdigest()


def to_bytes(contents: schema.Contents) -> bytes:
    tree, arrays = schema.encode(*contents)
    structure, buffer = json.dumps(tree), io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, written_by=f"gphamil {__version__}")
        file.attrs.update(structure=structure, sha256=_checksum(structure, arrays))
        file.dimensions = {f"n{n}": n for array in arrays.values() for n in array.shape} | {
            f"m{array.shape[1]}": array.shape[1] for array in arrays.values() if array.ndim == 2
        }
        for name, array in arrays.items():
            dimensions = tuple(f"{axis}{n}" for axis, n in zip("nm", array.shape, strict=False))
            file.create_variable(
                name, dimensions, data=array.astype(np.int8) if array.dtype == bool else array
            )
    return buffer.getvalue()


def write(path: str | os.PathLike[str], contents: schema.Contents) -> None:
    write_files({Path(path): to_bytes(contents)})


def read(path: str | os.PathLike[str]) -> schema.Contents:
    path = os.path.expanduser(path)
    try:
        with open(path, "rb") as raw:  # Python's own file, which HDF5 does not try to lock
            if raw.read(len(_HDF5)) != _HDF5:
                raise ValueError(f"{path} is not a gphamil fit: it is not a netCDF-4 file")
            version, attributes, arrays = _stored(raw, path)
    except OSError as error:
        lock = "; another program may have locked it" if isinstance(error, PermissionError) else ""
        raise ValueError(f"cannot open {path}: {error.strerror}{lock}") from None
    if version is None:
        raise ValueError(f"{path} is not a gphamil fit, but some other netCDF or HDF5 file")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than this gphamil's {FORMAT_VERSION}; upgrade gphamil"
        )
    if attributes.get("sha256") != _checksum(str(attributes.get("structure")), arrays):
        raise ValueError(f"{path} is damaged: its contents do not match its checksum")
    arrays = {name: array.astype(bool) if array.dtype == np.int8 else array for name, array in arrays.items()}
    try:
        groups = tuple(map(str, json.loads(attributes.get("groups", "[]"))))
        return schema.decode(json.loads(attributes["structure"]), arrays, version, groups)
    except schema.UnknownTerm as term:
        raise ValueError(
            f"{path} holds a kind of {term} that this gphamil does not know; "
            "upgrade gphamil, or first import the code that defines it"
        ) from None
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _stored(raw: BinaryIO, path: str) -> tuple[int | None, dict[str, Any], dict[str, np.ndarray]]:
    """The format version, the attributes, and the arrays if that version is known."""
    most = max(os.fstat(raw.fileno()).st_size, limits.FILE_BYTES // 8)  # a fit's arrays are not compressed
    try:
        with h5netcdf.File(raw, "r") as file:
            attributes = dict(file.attrs)
            version = int(attributes["format_version"]) if attributes.get("format") == FORMAT else None
            if version is None or version > FORMAT_VERSION:
                return version, attributes, {}
            claimed = sum(math.prod(variable.shape) for variable in file.variables.values())
            if claimed <= most:
                return version, attributes, {name: variable[...] for name, variable in file.variables.items()}
    except Exception as error:  # HDF5 reports damage under many names
        if "open for write" in str(error):
            raise ValueError(f"{path} is locked: another program has it open for writing") from None
        raise ValueError(f"{path} is truncated or damaged: {error}") from None
    raise ValueError(
        f"{path} claims {claimed:,} values that it does not hold, over the limit of {limits.FILE_BYTES:,} bytes"
    )
