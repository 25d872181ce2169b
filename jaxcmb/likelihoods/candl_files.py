"""Opens a candl data set. Where candl fails on a damaged file, or misses one, this names it."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import optional_import, unknown_name
from ..reading.documents import read_yaml
from ..reading.ini import doubt_unknown
from ..reading.limits import DATA_POINTS
from ..reading.tables import read_if_plain, read_numbers, with_shape
from ..reading.text import damaged

# Those of candl 2.2, which passes over any other in silence.
KEYS = (
    *("name", "variant", "likelihood_form", "feedback", "log_file", "blinding"),
    *("data_set_path", "like_folder_path", "spectra_info", "window_functions_folder"),
    *("band_power_file", "fiducial_band_power_file", "noise_model_band_power_file"),
    *("covariance_file", "beam_correlation_file", "hartlap_correction"),
    *("offset_lognorm_mean", "offset_lognorm_offset", "effective_frequencies", "bandpasses"),
    *("data_model", "force_ignore_transformations", "data_selection", "priors"),
)


def open_candl(path: Path, options: dict[str, Any]) -> Any:
    """The `candl.Like` or `candl.LensLike` of a YAML file. `options` override its settings."""
    with contextlib.redirect_stdout(io.StringIO()):  # it advertises its own data package
        candl = optional_import("candl", "candl")
    path, settings = _settings(path, options.get("variant"))
    settings |= options
    for key in settings:
        doubt_unknown(str(key), KEYS, path)
    folder = Path(str(settings.get("data_set_path", path.parent)))
    try:
        spectra = {name: n for entry in settings["spectra_info"] for name, n in entry.items()}
        DATA_POINTS.check(size := sum(spectra.values()), path)
        _check_data(folder, settings, size)
        priors = [_checked_prior(folder, block) for block in settings.get("priors") or ()]
    except (AttributeError, TypeError):
        raise damaged(path, "its spectra_info, data_model or priors are not candl's") from None
    kind = candl.LensLike if {"pp", "kk"} & spectra.keys() else candl.Like
    arguments = {"feedback": False} | options | {"priors": priors}
    try:
        # candl finds the folder by splitting at /, on Windows too.
        like = kind(path.absolute().as_posix(), **arguments)
    except OSError:
        raise
    except Exception as error:  # candl raises plain Exceptions
        _check_windows(folder, settings, spectra)
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"candl cannot read {path}: {cause}") from error
    shapes = [(like.ell_max - 1, bins) for bins in like.N_bins]
    windows = like.window_functions
    if [w.shape for w in windows] != shapes or not all(w.any(axis=0).all() for w in windows):
        _check_windows(folder, settings, spectra)
        where = folder / settings["window_functions_folder"]
        raise damaged(where, "its windows are of the wrong shape")
    return like


def _settings(path: Path, variant: str | None) -> tuple[Path, dict[str, Any]]:
    """The file and its settings. An index file stands for one of its variants."""
    settings = read_yaml(path)
    if isinstance(settings, dict) and path.name.endswith("index.yaml"):
        if (chosen := variant or "default") not in settings:
            raise unknown_name(f"variant in {path},", chosen, map(str, settings))
        settings = read_yaml(path := path.parent / str(settings[chosen]))
    for key in ("spectra_info", "covariance_file", "window_functions_folder"):
        if not isinstance(settings, dict) or not settings.get(key):
            raise damaged(path, f"a candl likelihood gives {key}")
    return path, settings


def _checked_prior(folder: Path, block: dict[str, Any]) -> dict[str, Any]:
    """With its means as an array: candl 2.2 hands JAX the file's list, which JAX refuses."""
    size = np.size(block.get("par_names", ()))
    if isinstance(block.get("prior_covariance"), str):
        _read_plain(folder / block["prior_covariance"], size, size)
    return block | {"central_value": np.array(block.get("central_value", [0] * size), float)}


def _check_data(folder: Path, settings: dict[str, Any], size: int) -> None:
    """The tables, and the further YAML files that candl would open without limits."""
    blocks = [step.get("Block") for step in settings.get("data_model") or ()]
    for name in (*blocks, settings.get("effective_frequencies")):
        if isinstance(name, str):
            read_yaml(folder / name)
    for key, columns in (("band_power_file", 1), ("covariance_file", size)):
        is_text = str(settings.get(key)).endswith((".txt", ".dat"))
        if is_text and (found := _read_plain(folder / settings[key]).size) != size * columns:
            raise damaged(folder / settings[key], f"it has {found} numbers, not {size * columns}")


def _check_windows(folder: Path, settings: dict[str, Any], spectra: dict[str, int]) -> None:
    """They are large, so they are read a second time only if something is amiss."""
    columns = {
        f"{name.replace(' ', '_')}_window_functions.txt": n + 1 for name, n in spectra.items()
    }
    windows = folder / settings["window_functions_folder"]
    by_spectrum = [windows / name for name in columns]
    groups = [by_spectrum if any(map(Path.exists, by_spectrum)) else windows.glob("window_*.txt")]
    for step in settings.get("data_model") or ():
        if "M_matrices_folder" in step:
            groups.append((folder / step["M_matrices_folder"]).glob("window_*.txt"))
            _read_plain(folder / step["fiducial_correction_file"], rows=sum(spectra.values()))
    for group in groups:
        tables = {path: _read_plain(path, columns=columns.get(path.name)) for path in group}
        last = max((table[-1, 0] for table in tables.values()), default=0)
        for path, table in tables.items():
            if table[-1, 0] < last:
                raise damaged(path, f"it ends at l = {table[-1, 0]:g}, and the others at {last:g}")
            if path.name in columns and not table.any(axis=0).all():
                raise damaged(path, "a bin has no window")


def _read_plain(path: Path, rows: int | None = None, columns: int | None = None) -> np.ndarray:
    """candl opens the tables itself, and takes fewer forms than our reader does."""
    if (numbers := read_if_plain(path)) is not None:
        return with_shape(path, numbers, rows, columns)
    read_numbers(path, rows, columns)  # names any fault of the table itself
    raise ValueError(
        f"candl cannot read {path}. Save it as UTF-8, with decimal points, spaces between "
        "the numbers, and # before any text."
    )
