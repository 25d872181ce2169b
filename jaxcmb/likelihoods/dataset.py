"""Reads band powers in CosmoMC's `.dataset` format, as BICEP/Keck and Planck's lensing publish."""

import re

import numpy as np

from ..errors import check_names
from ..parameters.space import Parameter
from ..reading.ini import Ini, doubt_unknown
from ..reading.limits import SETTINGS_BYTES
from ..reading.text import PathLike, damaged, read_text
from .band_powers import BandPowerLikelihood, HamimecheLewis
from .bicep_keck import MapForegrounds, baseline_maps, has_bandpasses
from .dataset_tables import Layout
from .linear import Whitening
from .plik_lite import CALIBRATION

_TABLES = ("cl_hat", "cl_noise", "cl_fiducial", "linear_correction_fiducial")
_WINDOWS = ("bin_window", "linear_correction_bin_window")
_PIVOTS = ("fpivot_{}", "fpivot_{}_decorr(1)", "fpivot_{}_decorr(2)", "lform_{}_decorr")
# Cobaya acts on these, and jaxcmb cannot.
UNSUPPORTED = (
    "calibration_paramname",
    *(f"{stem}_fix_cl_file" for stem in _WINDOWS),
)
KEYS = (
    *("name", "dataset_format", "like_approx", "binned", "aberration_coeff", "fullsky_exact_fksy"),
    *("map_names", "map_fields", "maps_use", "maps_required", "fields_use", "fields_required"),
    *("nbins", "use_min", "use_max", "cl_lmin", "cl_lmax"),
    *("covmat_cl", "covmat_fiducial", "covmat_scale"),
    *("cl_hat_includes_noise", "cl_fiducial_includes_noise"),
    *("nuisance_params", "calibration_param", "log_calibration_prior"),
    *(f"{stem}_{part}" for stem in _TABLES for part in ("file", "order")),
    *(f"{stem}_{part}" for stem in _WINDOWS for part in ("files", "in_order", "out_order")),
    *(key.format(part) for key in _PIVOTS for part in ("dust", "sync")),
    *UNSUPPORTED,
)


def read_dataset(
    path: PathLike, name: str | None = None, **settings: object
) -> BandPowerLikelihood:
    """Returns the likelihood of a `.dataset` file. With bandpasses, it has BICEP's foregrounds.

    Args:
        path: The file.
        name: What a fit calls it. By default, the file's stem.
        settings: Values in place of the file's, such as `maps_use=[...]` or `use_max=5`.
    """
    ini = Ini(path, settings)
    form = _checked_form(ini, settings)
    layout = Layout(ini, baseline_maps if has_bandpasses(ini) else list)
    windows = layout.windows("bin_window")
    offset = np.zeros((len(layout.bins), len(layout.pairs)))
    ell = layout.centres(windows)
    if "linear_correction_fiducial_file" in ini or "linear_correction_bin_window_files" in ini:
        windows += layout.windows("linear_correction_bin_window")
        offset -= layout.band_powers("linear_correction_fiducial")

    has_noise = ini.flag("cl_hat_includes_noise")
    noise = layout.band_powers("cl_noise") if form == "HL" or has_noise else 0 * offset
    columns, covariance = layout.covariance()
    measured = [layout.pairs[column] for column in columns]
    signal = layout.band_powers("cl_hat", needed=measured) - has_noise * noise
    gaussianized = None
    if form == "HL":
        fiducial = layout.band_powers("cl_fiducial")
        fiducial += 0 if ini.flag("cl_fiducial_includes_noise") else noise
        gaussianized = HamimecheLewis(signal + noise, noise, fiducial, ini.path)

    by_spectrum, size = layout.by_spectrum(windows), len(columns)
    blocks = covariance.reshape(len(layout.bins), size, -1, size)
    return BandPowerLikelihood(
        windows=by_spectrum,
        offset=offset,
        signal=signal,
        gaussianized=gaussianized,
        foregrounds=MapForegrounds(ini, layout, windows) if has_bandpasses(ini) else None,
        columns=columns,
        whitening=Whitening(covariance, ini.file("covmat_fiducial")),
        bin_covariance=np.einsum("bibj->bij", blocks).copy(),
        ell=ell,
        kinds=tuple(layout.spectrum(pair) for pair in layout.pairs),
        calibration=_calibration(ini),
        l_max=max(one.l_max for one in by_spectrum.values()),
        name=name or ini.path.stem,
    )


def _checked_form(ini: Ini, settings: dict[str, object]) -> str:
    """The form of the likelihood, once no setting is left that would be passed over."""
    keys = [key for key in ini.settings if not key.startswith("bandpass[")]
    check_names("setting", settings.keys() & keys, KEYS)
    for key in (key for key in keys if key in ini):
        doubt_unknown(key, KEYS, ini.settings[key].where)
    form = ini.get("like_approx", "gaussian")
    for key, is_refused in (
        *((key, key in ini) for key in UNSUPPORTED),
        ("like_approx", form not in ("HL", "gaussian")),
        ("binned", not ini.flag("binned", True)),
        ("aberration_coeff", ini.number("aberration_coeff", 0.0)),
    ):
        if is_refused:
            raise ini.unsupported(key)
    if "nuisance_params" in ini and not has_bandpasses(ini):
        raise ini.unsupported("nuisance_params", "jaxcmb knows only those of BICEP/Keck")
    return form


def _calibration(ini: Ini) -> tuple[str, Parameter] | None:
    if "calibration_param" not in ini:
        return None
    path = ini.file("calibration_param")
    if not (words := re.findall(r"(?m)^[ \t]*([^\s#]+)", read_text(path, SETTINGS_BYTES))):
        raise damaged(path, "it names no parameter")
    sigma = ini.number("log_calibration_prior", 0.0)
    own = CALIBRATION._replace(prior=(1.0, sigma) if sigma > 0 else None)
    return words[0], CALIBRATION if words[0] == "A_planck" else own
