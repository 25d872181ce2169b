"""Reads the `.dataset` files of supernovae, in the formats of Cobaya's sn_data.

The titles of the table tell the format: `m_b_corr` is Pantheon+'s, `zHD` without it is DES's, and
any other table is in CosmoMC's, as those of Union3 and Pantheon are.
"""

import re
import warnings
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ..reading.ini import Ini
from ..reading.limits import DATA_POINTS
from ..reading.tables import TextTable, read_covariance
from ..reading.text import damaged

TITLES = ("zcmb", "zhd", "zhel", "mb", "dmb", "m_b_corr", "mu", "muerr_final")
PANTHEON_PLUS_Z_MIN = 0.01  # nearer, peculiar velocities bias the distances (arXiv:2202.04077)
DEFAULT_PECZ = 0.001  # CosmoMC's, and Cobaya's
LIGHT_CURVE_MATRICES = ("stretch", "colour", "mag_stretch", "mag_colour", "stretch_colour")
MUST_BE_OFF = {
    **{f"has_{m}_covmat": "jaxcmb does not fit stretch and colour" for m in LIGHT_CURVE_MATRICES},
    "twoscriptmfit": "jaxcmb has one absolute magnitude for all hosts",
}
HARMLESS = ("name", "scriptmcut", *(f"{m}_covmat_file" for m in LIGHT_CURVE_MATRICES))


def read_sample(ini: Ini) -> dict[str, np.ndarray]:
    """The arguments of `Supernovae`, by name. A setting that is not followed is refused."""
    _refuse_other_models(ini)
    table = TextTable(_beside(ini, "data_file"), TITLES)
    if not table.names:
        raise damaged(table.path, "no header names its columns, as `# name zcmb zhel mb` would")
    is_pantheon_plus = "m_b_corr" in table
    is_cosmomc = not (is_pantheon_plus or "zhd" in table)
    z = table.numbers("zcmb" if is_cosmomc else "zHD")
    magnitudes = table.numbers("mb" if is_cosmomc else "m_b_corr" if is_pantheon_plus else "MU")
    z_heliocentric = z if is_cosmomc and "zhel" not in table else table.numbers("zHEL")
    host_moduli = _host_moduli(table) if ini.flag("use_cepheids") else np.full_like(z, np.nan)

    is_far = z > PANTHEON_PLUS_Z_MIN if is_pantheon_plus else np.ones(len(z), bool)
    kept = is_far | ~np.isnan(host_moduli)
    table.require(~kept | ((z > 0) & (z_heliocentric > -1)), "the redshift is not above 0")

    matrix = _beside(ini, "mag_covmat_file")
    if is_cosmomc:
        variances = _cosmomc_variances(ini, table, z)
    elif ini.number("pecz", 0):
        raise ini.unsupported("pecz", "the errors of this format include peculiar velocities")
    else:
        variances = 0 * z if is_pantheon_plus else _des_variances(table, matrix)
    ini.refuse_unread(HARMLESS)
    if matrix.suffix != ".npz":
        covariance = read_covariance(matrix, len(z), table.path) + np.diag(variances)
    elif variances.any():
        raise ValueError(
            f"{matrix} is the inverse of the whole covariance, but the settings or {table.path} "
            "have errors to add to it (pecz, dmb or MUERR_FINAL)."
        )
    else:
        covariance = _inverted(matrix, table)
    rows = dict(z=z, magnitudes=magnitudes, z_heliocentric=z_heliocentric, host_moduli=host_moduli)
    return {name: x[kept] for name, x in rows.items()} | {"covariance": covariance[kept][:, kept]}


def _refuse_other_models(ini: Ini) -> None:
    for key, reason in MUST_BE_OFF.items():
        if ini.flag(key):
            raise ini.unsupported(key, reason)
    for key in ("intrinsicdisp", *(f"intrinsicdisp{survey}" for survey in range(10))):
        if ini.number(key, 0):
            raise ini.unsupported(key, "add the intrinsic scatter to the covariance")
    if not ini.flag("has_mag_covmat", True):
        raise ini.unsupported("has_mag_covmat", "jaxcmb needs a covariance, if only one of zeros")
    if ini.get("absdist_file", "F").upper() not in ("F", "FALSE"):
        raise ini.unsupported("absdist_file")


def _beside(ini: Ini, key: str) -> Path:
    """The settings give each file with its folder, which the user may have renamed."""
    return ini.file(key) if ini.file(key).exists() else ini.path.with_name(ini.file(key).name)


def _host_moduli(table: TextTable) -> np.ndarray:
    is_calibrator = table.numbers("IS_CALIBRATOR") != 0
    if not is_calibrator.any():
        raise ValueError(f"{table.path} has no row with IS_CALIBRATOR = 1, so it has no Cepheids.")
    moduli = table.numbers("CEPH_DIST", finite=False)
    table.require(~is_calibrator | (moduli > 0), "this calibrator has no CEPH_DIST")
    return np.where(is_calibrator, moduli, np.nan)


def _cosmomc_variances(ini: Ini, table: TextTable, z: np.ndarray) -> np.ndarray:
    """From the column dmb, and from peculiar velocities of `pecz` times the speed of light."""
    for title in filter(re.compile("(?i)err|sig").search, table.titles):
        raise ValueError(f"{table.path} has the column {title}, but only dmb is read as an error.")
    if any(name in table and table.numbers(name).any() for name in ("x1", "color")):
        warnings.warn(
            f"{table.path} has x1 or color, which are not applied: mb must be standardized.",
            stacklevel=1,
        )
    has_errors = "dmb" in table  # without, only Union3's reader takes it, and that has no pecz
    if has_errors and "pecz" not in ini:
        warnings.warn(
            f"{ini.path} gives no pecz, so CosmoMC's default of {DEFAULT_PECZ} applies. "
            "Set pecz = 0 if the errors include peculiar velocities.",
            stacklevel=1,
        )
    # The slope of the magnitude in z, for the D_L = z (1 + z / 2) / H0 of an empty universe.
    slope = 5 / np.log(10) * (1 + z) / (z * (1 + z / 2))
    variances = (slope * ini.number("pecz", DEFAULT_PECZ if has_errors else 0)) ** 2
    return variances + table.numbers("dmb") ** 2 if has_errors else variances


def _des_variances(table: TextTable, matrix: Path) -> np.ndarray:
    """DES-Y5's matrix is that of the systematic errors. Dovekie's holds MUERR as well."""
    if "muerr" in table and "muerr_final" not in table and matrix.suffix != ".npz":
        raise ValueError(
            f"{table.path} has the column MUERR, which {matrix.name} may or may not include. "
            "Name it MUERR_FINAL to add it to the covariance, or remove it."
        )
    return table.numbers("muerr_final") ** 2 if "muerr_final" in table else np.zeros(len(table))


def _inverted(path: Path, table: TextTable) -> np.ndarray:
    """The file holds the number of supernovae, and the upper triangle of the inverse covariance."""
    DATA_POINTS.check(size := len(table), table.path)
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
            count, triangle = (np.asarray(arrays[name], float) for name in arrays.files[:2])
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error):
        raise damaged(path, "it does not hold a size and one triangle of a matrix") from None
    upper = np.triu_indices(size)
    if count.ravel().tolist() != [size] or triangle.shape != upper[0].shape:
        cause = f"{size} supernovae do not match a triangle of {triangle.size} numbers"
        raise damaged(f"{table.path} or {path}", cause)
    inverse = np.empty((size, size))
    inverse[upper] = inverse.T[upper] = triangle
    try:
        return np.linalg.inv(inverse)
    except np.linalg.LinAlgError:
        raise damaged(path, "its matrix has no inverse") from None
