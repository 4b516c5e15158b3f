"""result.h5: the tree of the summary as datasets, with the entries that are too large for it."""

import io
import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5p, h5s, h5t

from kubompi.errors import InputError
from kubompi.results.result import FORMAT, Entry, Result, components

_TEXT = h5py.string_dtype()
_STORED_TEXT = h5t.py_create(_TEXT, logical=True)
_LINKS = h5p.create(h5p.LINK_CREATE)
_LINKS.set_create_intermediate_group(True)
_LINKS.set_char_encoding(h5t.CSET_UTF8)


def hdf5_image(result: Result) -> bytes:
    """The bytes of the file. It is built in memory, since HDF5 does not recover from a full disk."""
    libraries = {"versions.h5py": h5py.__version__, "versions.hdf5": h5py.version.hdf5_version}
    entries = {key: Entry(version, detail=True) for key, version in libraries.items() if key not in result}
    entries = result.entries | entries
    with h5py.File(image := io.BytesIO(), "w") as file:
        file.attrs["format"], file.attrs["version"] = FORMAT, result.version
        contents = {key: {"tensor": x.tensor, "detail": x.detail, "symmetry": x.symmetry} for key, x in entries.items()}
        header = {"format": FORMAT, "version": result.version, "contents": json.dumps(contents)}
        for name, value in header.items():
            _write(file, name, value, "")
        for name, lines in (("warnings", result.warnings), ("notes", result.notes)):
            _write(file, name, np.array(lines, dtype=str), "")
        timings = file.create_group("timings", track_order=True)
        for stage, seconds in result.timings.items():
            _write(timings, stage, seconds, "s")
        for key, entry in entries.items():
            for path, value in ((_path(key), entry.value), (_path(f"error.{key}"), entry.error)):
                if value is not None:
                    for suffix, part in _parts(value, entry.tensor).items():
                        _write(file, path + suffix, part, entry.unit)
    return image.getvalue()


def read_hdf5(path: Path) -> Result:
    """The whole result, from the file or the folder that holds it."""
    path = path / "result.h5" if path.is_dir() else path
    if not path.exists():
        raise InputError(f"{path}: no such file; name the output folder of a finished run")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if (found := file.attrs["format"]) > FORMAT:
                raise InputError(
                    f"{path}: kubompi {file.attrs['version']} wrote this in format {found}, and this version reads "
                    f"formats up to {FORMAT}; upgrade kubompi"
                )
            contents = json.loads(_read(file["contents"]))
            return Result(
                {key: _read_entry(file, key, kind) for key, kind in contents.items()},
                [str(line) for line in _read(file["warnings"])],
                [str(line) for line in _read(file["notes"])],
                {stage: _read(seconds) for stage, seconds in file["timings"].items()},
                _read(file["version"]),
            )
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: not a result of kubompi, or a damaged one ({error}); copy it again") from None


def _path(key: str) -> str:
    return key.replace(".", "/")


def _parts(value: Any, is_tensor: bool) -> dict[str, Any]:
    """Unlike the summary, the file holds every component of a tensor."""
    return {f"/{name}": part for name, part in components(value, "general").items()} if is_tensor else {"": value}


def _write(group: h5py.Group, path: str, value: Any, unit: str) -> None:
    """As `create_dataset` with an attribute, which is several times slower. A long sweep has thousands of datasets."""
    array = np.asarray(value, order="C")
    if array.dtype.kind == "U":
        array = np.char.encode(array, "utf-8", "backslashreplace").astype(_TEXT)
    kind, shape = h5t.py_create(array.dtype, logical=True), h5s.create_simple(array.shape)
    dataset = h5d.create(group.id, path.encode(), kind, shape, lcpl=_LINKS)
    dataset.write(h5s.ALL, h5s.ALL, array)
    h5a.create(dataset, b"units", _STORED_TEXT, h5s.create(h5s.SCALAR)).write(np.array(unit, _TEXT))


def _read(dataset: h5py.Dataset) -> Any:
    is_text = h5py.check_string_dtype(dataset.dtype) is not None
    array = np.asarray(dataset.asstr()[()], dtype=str) if is_text else np.asarray(dataset[()])
    return array if array.ndim else array.item()


def _read_entry(file: h5py.File, key: str, kind: dict[str, Any]) -> Entry:
    is_tensor, symmetry = kind["tensor"], kind.get("symmetry", "symmetric")

    def value_at(path: str) -> Any:
        if not is_tensor:
            return _read(file[path])
        rows, columns = ("xyz" if name in file[path] else "xy" for name in ("zx", "xz"))
        return np.stack([np.stack([_read(file[f"{path}/{i}{j}"]) for j in columns], axis=-1) for i in rows], axis=-2)

    path, first = _path(key), "/xx" if is_tensor else ""
    error = value_at(f"error/{path}") if f"error/{path}{first}" in file else None
    return Entry(value_at(path), file[path + first].attrs["units"], error, is_tensor, kind["detail"], symmetry)
