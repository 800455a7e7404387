"""A file of gains as the engine takes it: checked whole, then read batch by batch.

`study` and `inspect` open a file through this.
"""

import hashlib
import math
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.errors import ResultsError
from analysis.store.durable import new_file
from ofdma.numerics.arrays import Array, Flags, Floats, Ints
from ofdma.radio import external_gains
from ofdma.scenario import Scenario, limits
from sweeps.errors import SpecError
from sweeps.spec.channel_files import axes, formats, radio_map, serving
from sweeps.spec.channel_files.arrays import Contents
from sweeps.spec.channel_files.radio_map import RadioMap
from sweeps.spec.channel_files.survey import Survey
from sweeps.spec.keys import DIMS, ChannelFile

if TYPE_CHECKING:
    from ofdma.drop import Drop
    from ofdma.episode import Episode

_BLOCK_VALUES = 2**22
_UNREADABLE = (OSError, ValueError, RuntimeError, EOFError, zlib.error)


class GainFile:
    """`check` reads every gain, so that a bad one stops the launch before any work is done.

    `as_before` is for results from a release before 0.3, which kept a map's unreached positions
    and let MATLAB's missing axes pass. The digest shows whether a reading is the one they had.
    """

    identity: str
    survey: Survey
    map: RadioMap

    def __init__(self, source: ChannelFile, *, as_before: bool = False) -> None:
        self.source = source
        self.notices: list[str] = []
        self._as_before = as_before
        self._serving: Ints | None = None
        self._files = [source.path]
        try:
            self._stamp = self._now()
            contents = formats.open_file(source.path)
            if contents.linked_files:
                self._files += contents.linked_files
                self._stamp = self._now()
            self.layout = axes.choose(contents, source.variable, source.dims)
            self._check_choice(contents)
            self.first_drop = int(contents.attrs.get("first_drop", 0))
            self.drops, cells, users, sources, prbs = self.layout.sizes.values()
            self.grouped = "cell" in self.layout.axes
            self.is_map = self.layout.is_map
            self.shape = (cells if self.grouped else sources, users, sources, prbs)
            self._require_sound_shape()
            self.unit = self._unit()
            self._order = self._source_order(contents)
            if not self.grouped:
                self._serving = serving.stated(
                    contents, self.layout, source.serving, self._strongest, self._notice
                )
            elif source.serving:
                raise ValueError("it has a cell axis, so `serving` has no effect. Remove one")
        except _UNREADABLE as error:
            raise self._refusal(error) from None

    @property
    def association(self) -> str:
        return "each joins its strongest" if self._serving is None else "by its serving variable"

    def _refusal(self, error: Exception) -> SpecError:
        problem = getattr(error, "strerror", None) or error
        return SpecError(f"{self.source.where}: {self.source.path}: {problem}")

    def _notice(self, text: str) -> None:
        self.notices.append(f"{self.source.path.name}: {text}")

    def _warn(self, text: str) -> None:
        self.notices.append(f"Warning: {self.source.path.name}: {text}")

    def _now(self) -> list[tuple[int, int]]:
        return [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, self._files)]

    def _check_choice(self, contents: Contents) -> None:
        """Say which array was taken, and refuse a reading of its axes that may be the wrong one."""
        wanted, layout = self.source.variable, self.layout
        if wanted is None and len(contents.variables) + len(contents.unreadable) > 1:
            self._notice(f"Of its variables, {layout} is taken as the gains.")
        if wanted not in (None, layout.name) and not contents.has_names:
            self._warn(f"a .npy file has one array and no names, so variable: {wanted} is idle.")
        if not self._as_before and (doubt := axes.squeezed_reading(layout)):
            if layout.variable.dtype.kind == "c":  # large-scale gains have no phase
                raise ValueError(doubt)
            self._warn(f"{doubt}. It is read as the first.")

    def _require_sound_shape(self) -> None:
        external_gains.check_shape(self.shape)
        if self.drops == 0:
            raise ValueError("it has no drops")
        if self.shape[3] > limits.MAX_PRBS and not self.is_map:
            raise ValueError(
                f"it has {self.shape[3]} PRBs, and the limit is {limits.MAX_PRBS}. If those are "
                "subcarriers, keep one for each PRB"
            )

    def _unit(self) -> str:
        variable, unit = self.layout.variable, self.source.unit
        if variable.dtype.kind == "c":
            if unit not in (None, "linear"):
                raise ValueError(f"its values are complex amplitudes, not {unit}. Remove `unit`")
            return "amplitude"
        stated = str(variable.attrs.get("units", "")).strip()
        labels = {"db": "db", "decibel": "db", "loss_db": "loss_db", "linear": "linear"}
        labelled = labels.get(stated.lower().removesuffix("s"))
        if stated.lower() in ("dbm", "dbw", "w", "mw"):
            self._warn(f"its units are {stated}, those of a power and not of a gain.")
        if unit and labelled not in (None, unit) and (labelled, unit) != ("db", "loss_db"):
            raise ValueError(f"its units are {stated}, but the spec says {unit}")
        if not (unit := unit or labelled):
            raise ValueError("its values are real, so `channel` needs unit: linear, db or loss_db")
        return unit

    def _source_order(self, contents: Contents) -> list[int] | slice:
        """Source cells are put in the order of the cells, where the file labels both."""
        cells, sources = (axes.labels_of(contents, self.layout, dim) for dim in DIMS[1:4:2])
        if cells and sources and cells != sources and len({*cells} & {*sources}) == len(cells):
            return [sources.index(cell) for cell in cells]
        if cells and sources and cells != sources:
            self._warn("its cells and source cells have other labels; order is used.")
        return slice(None)

    def _strongest(self) -> Ints:
        return serving.strongest(self._linear(self.layout.read(next(self.blocks())))[:, 0])

    def blocks(self) -> Iterator[range]:
        size = max(1, _BLOCK_VALUES // math.prod(list(self.layout.sizes.values())[1:]))
        return (range(self.drops)[first : first + size] for first in range(0, self.drops, size))

    def _linear(self, raw: Array) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            if self.unit == "amplitude":
                real, imaginary = (part.astype(np.float64) for part in (raw.real, raw.imag))
                values = np.ascontiguousarray(real * real + imaginary * imaginary)
            else:
                values = np.ascontiguousarray(raw, np.float64)
            if self.unit.endswith("db"):
                values = 10 ** (values / (10 if self.unit == "db" else -10))
        return values[:, :, :, self._order]

    def check(self, users: list[int] | None) -> None:
        """`users` is how many of each cell's slots the spec uses, if it says."""
        self._used = np.arange(self.shape[1]) < np.array(users or [self.shape[1]])[:, None]
        self.survey = Survey(self.layout, self.unit)
        digest = hashlib.sha256(repr((self.shape, self.first_drop)).encode())
        try:
            for drops in self.blocks():
                raw = self.layout.read(drops)
                gain = self._linear(raw)
                if self.is_map and not self._as_before:
                    gain = self._without_holes(gain, raw)
                with np.errstate(over="ignore"):
                    digest.update(gain.astype(np.float32).tobytes())
                blank = ((raw == 0) | np.isnan(raw)).all(axis=(3, 4))
                cell = self._check_block(drops, gain, blank, required=users is not None)
                digest.update(b"" if self.grouped else cell.astype("<i4").tobytes())
        except _UNREADABLE as error:
            raise self._refusal(error) from None
        self.identity = f"gains with sha256 {digest.hexdigest()[:16]}"
        if self.is_map:  # the spec sets its users and PRBs
            self.identity = f"a map of {self.identity}"
            self.map = RadioMap(gain[0, 0].mean(axis=-1), cell[0])
            self.shape = (self.shape[0], 0, self.shape[0], 1)
        elif not self.grouped:
            self.shape = (self.shape[0], max(1, int(self.survey.most.max())), *self.shape[2:])
        for text in self.survey.warnings(empty_is_expected=users is not None):
            self._warn(text)
        if self.grouped and users is None and self.survey.fewest < self.shape[1]:
            self._notice(
                f"Users with no gains are padding, which leaves {self.survey.fewest} to "
                f"{self.survey.most.max()} users a cell."
            )

    def _without_holes(self, gain: Floats, raw: Array) -> Floats:
        """A map with 0 on the links that have no path, and NaN where no link has one."""
        links = gain[0, 0].copy()
        was_absent = np.isnan(links).all(axis=(1, 2))
        pathless = radio_map.pathless_links(links, raw[0, 0], self.unit.endswith("db"))
        links[pathless] = 0
        holes = radio_map.unreached(links)
        if holes.all():
            raise ValueError(
                "no cell reaches any of its positions: every gain is missing, 0, or 200 dB down. "
                "Is `unit` right, and was it written to its end?"
            )
        if count := pathless[~holes].sum():
            self._notice(f"{count:,} links are NaN or 0, which is taken to mean no path.")
        if holes.any():
            self._notice(
                f"No cell reaches {holes.sum():,} of its {len(holes):,} positions "
                f"({holes.mean():.1%}). They leave the pool, so no user stands there."
            )
        links[holes] = np.nan
        links[was_absent] = gain[0, 0][was_absent]  # to the bit, as the digest covers them
        return np.asarray(links[None, None])

    def refuse_earlier_reading(self, stored_identity: str, folder: Path) -> None:
        """Results from this very map, with its unreached positions still in the pool."""
        if not self.is_map or stored_identity == self.identity:
            return
        try:
            earlier = GainFile(self.source, as_before=True)
            earlier.check(None)
        except SpecError:
            return
        if earlier.identity == stored_identity:
            raise ResultsError(
                f"{folder} is from an earlier release, which took the marks for no path in "
                f"{self.source.path} as gains. The results still open, but new drops need another "
                "folder (--out)"
            )

    def _check_block(self, drops: range, gain: Floats, blank: Flags, required: bool) -> Ints:
        """Returns the cell of each user of the drops."""
        used = np.broadcast_to(self._used, gain.shape[1:3])
        present = used & ~np.isnan(gain).all(axis=(3, 4))
        flat = gain.reshape(len(drops), -1, *gain.shape[3:])
        if self.grouped:
            cell = np.where(present, np.arange(len(used))[:, None], serving.NOBODY)
        else:
            cell = self._cells_of(drops, flat)[:, None]
            present = cell != serving.NOBODY
        checked = np.where((used if required else present)[..., None, None], gain, 0)
        cell, sound = cell.reshape(flat.shape[:2]), checked.reshape(flat.shape)
        try:
            names = DIMS if self.grouped else ("drop", *DIMS[2:])
            external_gains.check_gains(checked if self.grouped else sound, names, drops.start)
        except ValueError as error:
            if "missing" in str(error):
                advice = "Was it written to its end? If NaN means no path, write it as 0 (linear)"
                raise ValueError(f"{error}. {advice}") from None
            raise
        self.survey.add(drops.start, sound, cell, blank.reshape(cell.shape), ~used.ravel())
        return cell

    def _cells_of(self, drops: range, gain: Floats) -> Ints:
        if self._serving is None:
            return serving.strongest(gain)
        absent = np.isnan(gain).all(axis=(2, 3))
        return np.where(absent, serving.NOBODY, self._serving[drops.start : drops.stop])

    def usable_drops(self, wanted: int | None) -> int:
        if wanted is not None and wanted > self.drops:
            raise SpecError(
                f"{self.source.where}: drops is {wanted:,}, but {self.source.path} has "
                f"{self.drops:,}. Lower it, or leave it out to use them all"
            )
        return wanted or self.drops

    def read(self, drops: range, scenario: Scenario, seed: int) -> Floats:
        """Linear gain[drop, cell, user, source_cell, prb], with NaN where a cell has no user."""
        if self.is_map:
            return self.map.draw(scenario, seed, drops)
        if self._now() != self._stamp:
            raise OSError(f"{self.source.path} was changed during the launch")
        gain = self._linear(self.layout.read(drops))
        if not self.grouped:
            return serving.by_cell(gain[:, 0], self._cells_of(drops, gain[:, 0]), self.shape[1])
        return gain if self._used.all() else np.where(self._used[..., None, None], gain, np.nan)

    def whereabouts(self, results: Path) -> dict[str, Any]:
        source = self.source
        return {
            "file": str(source.path),
            "from_results": os.path.relpath(source.path, results),
            **{key: getattr(source, key) for key in ("unit", "variable", "dims", "serving")},
        }


def save(drop: "Drop | Episode", number: int, path: Path) -> None:
    """One drop's linear gains. netCDF also keeps its number, for the other random streams.

    Of an episode these are the large-scale gains, to which a launch adds the same fading again.
    """
    import xarray as xr

    from ofdma.episode import Episode

    if drop.scenario.is_stale or len(set(drop.scenario.power_scale)) > 1:
        raise SpecError(
            "a file of gains has one channel and no powers, so it cannot hold a study with "
            "csi_correlation, or with sites of unequal power"
        )
    if not isinstance(drop, Episode):
        gain = np.where(np.isnan(drop.target_kbps)[..., None, None], np.nan, drop.gain)
    elif drop.scenario.fading == "tr38901":
        raise SpecError(
            "a file of gains cannot hold an episode's fading: tr38901, because it does not say "
            "which links have a line of sight. Choose fading: rayleigh"
        )
    else:
        gain = np.where(drop.present[..., None], drop.mean_gain, np.nan)[..., None]
    with new_file(path.expanduser()) as partial:
        if path.suffix.lower() == ".npy":
            with partial.open("wb") as file:
                np.save(file, gain[None])
        else:
            data = xr.Dataset({"gain": (DIMS, gain[None], {"units": "linear"})})
            data.assign_attrs(first_drop=float(number)).to_netcdf(partial, engine="scipy")
