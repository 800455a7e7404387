"""What a file of gains contains, whatever its format. `formats` gives this to the other modules."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array

COMPLEX_FIELDS = [("r", "i"), ("real", "imag"), ("re", "im")]
PACKING = ("scale_factor", "add_offset", "_Unsigned")
MARKS_OF_MISSING = ("_FillValue", "missing_value")
BOUNDS = ("valid_range", "valid_min", "valid_max")


class Variable(NamedTuple):
    """An array that is read on demand, with its axes in the order that its maker sees."""

    stored: Any
    dims: tuple[str, ...] = ()  # if the file names them
    attrs: Mapping[str, Any] = {}
    reversed: bool = False  # MATLAB stores its last axis first

    @property
    def shape(self) -> tuple[int, ...]:
        shape = tuple(self.stored.shape)
        return shape[::-1] if self.reversed else shape

    @property
    def dtype(self) -> np.dtype[Any]:
        dtype = np.dtype(self.stored.dtype)
        return np.result_type(dtype[0], np.complex64) if dtype.names in COMPLEX_FIELDS else dtype

    def read(self, index: tuple[slice, ...] = ()) -> Array:
        """Unpacked values, with NaN for those that the file marks as missing."""
        index = index or (slice(None),) * len(self.shape)
        raw = np.asarray(self.stored[index[::-1]].T if self.reversed else self.stored[index])
        if raw.dtype.names in COMPLEX_FIELDS:
            raw, imaginary = (raw[part] for part in raw.dtype.names)
            values = self._unpacked(raw) + 1j * self._unpacked(imaginary)
        elif raw.dtype.kind in "fiuc":
            values = self._unpacked(raw)
        else:
            return raw
        missing = self._missing(raw.real)
        return np.where(missing, np.nan, values) if missing.any() else values

    def _unpacked(self, raw: Array) -> Array:
        packing = {key: self.attrs[key] for key in PACKING if key in self.attrs}
        if not packing:
            return raw
        import xarray as xr

        dims = [f"axis{k}" for k in range(raw.ndim)]
        return xr.decode_cf(xr.Dataset({"values": (dims, raw, packing)}))["values"].values

    def _missing(self, raw: Array) -> Array:
        missing = np.zeros((), np.bool_)
        for key in MARKS_OF_MISSING:
            for mark in np.ravel(self.attrs.get(key, ())):
                missing = missing | (raw == raw.dtype.type(np.real(mark)))
        low, high = self.attrs.get("valid_min"), self.attrs.get("valid_max")
        if "valid_range" in self.attrs:
            low, high = self.attrs["valid_range"]
        if low is not None:
            missing = missing | (self._as_meant(raw) < self._as_meant(low))
        if high is not None:
            missing = missing | (self._as_meant(raw) > self._as_meant(high))
        return missing

    def _as_meant(self, values: Any) -> Array:
        """Classic netCDF keeps unsigned numbers, and their bounds, in signed types."""
        values = np.asarray(values)
        if str(self.attrs.get("_Unsigned")).lower() == "true" and values.dtype.kind == "i":
            return np.asarray(values.astype(f"u{values.dtype.itemsize}"))
        return np.asarray(values)


class Unreadable(NamedTuple):
    """Something in a file that may hold gains, but is no plain array."""

    problem: str  # what it is, and how to convert it
    size: int = 0  # about how many numbers it holds


class Contents(NamedTuple):
    variables: dict[str, Variable]
    attrs: Mapping[str, Any] = {}
    from_matlab: bool = False
    unreadable: Mapping[str, Unreadable] = {}
    has_names: bool = True  # a .npy file has one array, with no name
    linked_files: Sequence[Path] = ()


def cut_short(size: int, whole: int | None = None, place: str = "") -> ValueError:
    """The error for a file that has `size` of its `whole` bytes."""
    of = f" of at least {whole:,}" if whole else ""
    return ValueError(f"it is cut short or damaged: it ends{place} at byte {size:,}{of}")
