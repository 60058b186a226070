"""The arrays in an HDF5 file, and in a MATLAB v7.3 file, whose cells and structs are made of references."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py

from pairscope.storage.readers.arrays.contents import FileContents, is_image
from pairscope.storage.readers.arrays.matlab_names import OBJECTS, SPARSE, TOO_DEEP, subscript
from pairscope.storage.readers.checks import MAX_NESTING, check_arrays, lacking

_LONG_LIST = 256


class Hdf5Contents(FileContents):
    """MATLAB's shapes are given as MATLAB shows them, which is the reverse of HDF5's order."""

    def __init__(self, path: Path, file: Any, *, matlab: bool) -> None:
        super().__init__()
        self.addresses: dict[str, Any] = {}
        """For each array, the path or the reference that finds it in the file."""
        self._path, self._file, self._matlab = path, file, matlab
        self._seen: set[int] = set()
        self._visited = 0
        self._visit(file, "", "", 0)
        if OBJECTS in self.unread:
            # Their values lie apart from their names, so they are what the plain arrays leave of the file.
            plain = sum(file[address].id.get_storage_size() for address in self.addresses.values())
            self.unread[OBJECTS] = path.stat().st_size - plain

    def _visit(self, node: Any, name: str, address: Any, depth: int) -> None:
        self._visited += 1
        check_arrays(self._path, self._visited)
        if isinstance(node, h5py.Dataset) and node.dtype.kind != "O":
            self._note_dataset(node, name, address)
        elif depth > MAX_NESTING:
            self.note_unread(TOO_DEEP, math.inf)
        elif self._is_new(node):
            for child in self._children(node, name):
                self._visit(*child, depth + 1)

    def _is_new(self, node: Any) -> bool:
        """Links can give one thing several names, and can run in a circle."""
        known = len(self._seen)
        self._seen.add(hash(node.id))
        return len(self._seen) > known

    def _note_dataset(self, dataset: Any, name: str, address: Any) -> None:
        if not dataset.shape or dataset.dtype.kind not in "buifc":
            return
        if self._matlab and "MATLAB_object_decode" in dataset.attrs:
            self.note_unread(OBJECTS, 0)
        # MATLAB stores text as 16-bit numbers.
        elif dataset.attrs.get("MATLAB_class") != b"char" if self._matlab else self._is_new(dataset):
            self.shapes[name] = dataset.shape[::-1] if self._matlab else dataset.shape
            self.addresses[name] = address

    def _children(self, node: Any, name: str) -> Iterator[tuple[Any, str, Any]]:
        if isinstance(node, h5py.Dataset) and self._matlab:
            yield from self._elements(node, f"{name}{{", "}")
        elif isinstance(node, h5py.Group) and "MATLAB_sparse" in node.attrs:
            self.note_unread(SPARSE, math.inf)
        elif isinstance(node, h5py.Group):
            for key in sorted(node, key=str):
                if not (self._matlab and str(key).startswith("#")):
                    yield from self._member(node, key, name)

    def _member(self, group: Any, key: str, parent: str) -> Iterator[tuple[Any, str, Any]]:
        name = f"{parent}{'.' if self._matlab else '/'}{key}" if parent else str(key)
        link = group.get(key, getlink=True)
        if isinstance(link, h5py.SoftLink):
            return
        node = group.get(key)
        if node is None and isinstance(link, h5py.ExternalLink):
            self.missing[name] = link.filename
        elif node is None:
            raise ValueError(f"{name[:40]!r} cannot be opened")
        elif not self._matlab:
            yield node, name, name
        elif isinstance(node, h5py.Dataset) and node.dtype.kind == "O" and "MATLAB_class" not in node.attrs:
            yield from self._elements(node, f"{parent}(", f").{key}")  # A field of an array of structs.
        else:
            yield node, name, node.ref

    def _elements(self, dataset: Any, before: str, after: str) -> Iterator[tuple[Any, str, Any]]:
        if h5py.check_ref_dtype(dataset.dtype) is not h5py.Reference or not dataset.shape:
            return
        check_arrays(self._path, dataset.size)
        references = dataset[()].ravel()
        # Each look costs a tenth of a millisecond, and a list of times can have a million entries.
        probes = references[:: max(len(references) // 16, 1)]
        if len(references) > _LONG_LIST and all(
            each and _is_plain_value(self._follow(each)) for each in probes
        ):
            return
        for index, reference in enumerate(references):
            if reference:
                yield (
                    self._follow(reference),
                    before + subscript(index, dataset.shape[::-1]) + after,
                    reference,
                )

    def _follow(self, reference: Any) -> Any:
        with lacking("a cell or struct"):
            return self._file[reference]


def _is_plain_value(node: Any) -> bool:
    if not isinstance(node, h5py.Dataset) or node.dtype.kind == "O" or "MATLAB_empty" in node.attrs:
        return False
    return node.ndim <= 2 and not is_image(node.shape or ())
