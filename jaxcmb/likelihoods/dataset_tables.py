"""The tables that a `.dataset` file names, cut to the maps and bins in use."""

import collections
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from ..errors import check_names
from ..reading.ini import Ini
from ..reading.limits import DATA_POINTS, MULTIPOLES, WINDOW_WEIGHTS
from ..reading.tables import TextTable, read_covariance, read_numbers
from ..reading.text import damaged
from .linear import Windows

FIELDS = "TEBP"
Pair = tuple[str, str]
Term = tuple[Pair, int, np.ndarray]  # whose D_l it takes, the column it adds to, (bin, l) weights


class Layout:
    """Which maps and bins are used. Spectra are in the order of a lower triangle of those maps."""

    def __init__(self, ini: Ini, choose: Callable[[dict[str, str]], list[str]] = list) -> None:
        """`choose` picks from the maps, given with their fields, if the settings do not."""
        self.ini, self.is_named = ini, "map_names" in ini
        names = ini.words("map_names", list(FIELDS))
        fields = ini.words("map_fields") if self.is_named else names
        if len(fields) != len(names) or not set(fields) <= set(FIELDS):
            raise damaged(ini.path, f"map_fields must be one of {FIELDS} for each of map_names")
        self.field = dict(zip(names, fields))
        if "maps_use" in ini:
            used = ini.words("maps_use")
        elif "fields_use" in ini or not self.is_named:
            used = [name for name in names if self.field[name] in ini.words("fields_use")]
        else:
            used = choose(self.field)
        required = [*used, *ini.words("maps_required", []), *ini.words("fields_required", [])]
        check_names(f"map in {ini.path},", required, names)
        self.required = [name for name in names if name in required]
        used = [name for name in names if name in used]
        self.bin_count, self.l_min, self.l_max = map(ini.whole, ("nbins", "cl_lmin", "cl_lmax"))
        first, last = ini.whole("use_min", 1), ini.whole("use_max", self.bin_count)
        if not (used and 1 <= first <= last <= self.bin_count):
            raise ValueError(f"{ini.path}: choose some maps, and bins from 1 to {self.bin_count}.")
        if not 0 <= self.l_min <= self.l_max:
            raise ini.unsupported("cl_lmin", f"it must be from 0 to cl_lmax, {self.l_max}")
        MULTIPOLES.check(self.l_max, ini.settings["cl_lmax"])
        DATA_POINTS.check(self.bin_count * len(used) * (len(used) + 1) // 2, ini.path)
        self.pairs = [(b, a) for i, a in enumerate(used) for b in used[: i + 1]]
        self.bins = np.arange(first - 1, last)

    def pair(self, word: str) -> Pair | None:
        """The two maps of a spectrum's name, in the file's order of maps, or None."""
        splits = [(word[:i], word[i + 1 :]) for i, letter in enumerate(word) if letter == "x"]
        for a, b in splits if self.is_named else [(word[:1].upper(), word[1:].upper())]:
            if a in self.field and b in self.field:
                order = list(self.field)
                return (a, b) if order.index(a) <= order.index(b) else (b, a)
        return None

    def listed(self, key: str) -> list[Pair]:
        """The spectra that a setting lists."""
        for word in self.ini.words(key):
            if self.pair(word) is None:
                raise self.ini.unsupported(key, f"{word} is no pair of the maps")
        return [pair for word in self.ini.words(key) if (pair := self.pair(word))]

    def spectrum(self, pair: Pair) -> str:
        """The name in `Spectra` of what two maps see."""
        return "".join(sorted((self.field[name] for name in pair), key=FIELDS.index)).lower()

    def band_powers(self, stem: str, needed: Iterable[Pair] = ()) -> np.ndarray:
        """By bin and spectrum. The columns are named in the settings, or in the file's header.

        A spectrum that the file lacks is zero, unless it is `needed`.
        """
        table = TextTable(path := self.ini.file(f"{stem}_file"), known=self.pair)
        if f"{stem}_order" in self.ini:
            names: list[Pair | None] = [None, *self.listed(f"{stem}_order")]
        else:
            names = [self.pair(word) for word in table.titles]
        if not set(names) & set(self.pairs):
            raise damaged(path, f"neither its header nor {stem}_order names the spectra in use")
        if table.width != len(names):
            raise damaged(path, f"it has {table.width} columns, not {len(names)}")
        for pair in self.pairs:
            if names.count(pair) > 1 or (pair in needed and pair not in names):
                raise damaged(path, f"it has {names.count(pair)} columns of {'x'.join(pair)}")
        bins = table.numbers("bin" if "bin" in table else 0)
        if not np.array_equal(bins[: self.bin_count], 1 + np.arange(self.bin_count)):
            raise damaged(path, f"its rows are not the bins 1 to {self.bin_count}")
        zero = np.zeros(len(table))
        columns = [table.numbers(names.index(p)) if p in names else zero for p in self.pairs]
        return np.stack(columns, axis=1)[self.bins]

    def windows(self, stem: str) -> list[Term]:
        """The terms of the band powers, from one file a bin."""
        ini, sources = self.ini, self.listed(f"{stem}_in_order")
        targets = self.listed(f"{stem}_out_order") if f"{stem}_out_order" in ini else sources
        if len(sources) != len(targets):
            raise damaged(ini.path, f"{stem}_in_order and {stem}_out_order differ in length")
        spectra = max(len(sources), len(self.pairs))
        WINDOW_WEIGHTS.check(len(self.bins) * spectra * self.l_max, ini.path)
        pattern = ini.get(f"{stem}_files").replace("\\", "/")
        if "%u" not in pattern and self.bin_count > 1:
            raise ini.unsupported(f"{stem}_files", "it needs %u for the number of each bin")
        paths = [ini.path.parent / pattern.replace("%u", str(b + 1)) for b in self.bins]
        tables = [read_numbers(path, columns=1 + len(sources)) for path in paths]
        for path, l in zip(paths, (table[:, 0] for table in tables)):
            if (l % 1).any() or len(np.unique(l)) < len(l):
                raise damaged(path, "its first column must hold whole multipoles, each once")
        _check_ends(paths, tables)
        weights = np.zeros((len(sources), len(self.bins), self.l_max + 1))
        for b, table in enumerate(tables):
            rows = table[(table[:, 0] >= self.l_min) & (table[:, 0] <= self.l_max)]
            weights[:, b, rows[:, 0].astype(int)] = rows[:, 1:].T
        return [
            (source, self.pairs.index(target), weight)
            for source, target, weight in zip(sources, targets, weights)
            if target in self.pairs and set(source) <= set(self.required)
        ]

    def by_spectrum(self, windows: list[Term]) -> dict[str, Windows]:
        """The same terms, as they act on each C_l of the sky."""
        shape = (len(self.bins), len(self.pairs), self.l_max + 1)
        matrices: dict[str, np.ndarray] = collections.defaultdict(lambda: np.zeros(shape))
        l = np.arange(self.l_max + 1.0)
        for source, column, weight in windows:
            name = self.spectrum(source)
            matrices[name][:, column] += (
                weight * (l * (l + 1)) ** (1 + name.count("p") / 2) / 2 / np.pi
            )
        return {name: Windows(matrix.reshape(-1, len(l))) for name, matrix in matrices.items()}

    def centres(self, windows: list[Term]) -> np.ndarray:
        """The mean multipole of each bin."""
        total = sum((weight for *_, weight in windows), np.zeros((1, self.l_max + 1)))
        if not total.any(axis=1).all():
            raise damaged(self.ini.path, "a bin has no window for the maps in use")
        return total @ np.arange(self.l_max + 1) / total.sum(axis=1)

    def covariance(self) -> tuple[np.ndarray, np.ndarray]:
        """The columns that are data, and their covariance, ordered by bin and then by column."""
        listed = self.listed("covmat_cl")
        if len(set(listed)) < len(listed):
            raise self.ini.unsupported("covmat_cl", "it lists a spectrum twice")
        size = self.bin_count * len(listed)
        matrix = read_covariance(self.ini.file("covmat_fiducial"), size, self.ini.path)
        columns = [i for i, pair in enumerate(self.pairs) if pair in listed]
        if not columns:
            raise damaged(self.ini.path, "covmat_cl lists none of the spectra in use")
        places = np.array([listed.index(self.pairs[i]) for i in columns])
        rows = np.add.outer(self.bins * len(listed), places).ravel()
        scale = self.ini.number("covmat_scale", 1.0)
        return np.array(columns), scale * matrix[np.ix_(rows, rows)]


def _check_ends(paths: list[Path], tables: list[np.ndarray]) -> None:
    """Windows that all start at one l, and mostly end at one l, were written on one grid."""
    last, count = collections.Counter(table[-1, 0] for table in tables).most_common(1)[0]
    if len({table[0, 0] for table in tables}) == 1 and 2 * count > len(tables):
        for path, table in zip(paths, tables):
            if table[-1, 0] < last:
                raise damaged(path, f"it ends at l = {table[-1, 0]:g}, and the others at {last:g}")
