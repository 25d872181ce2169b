"""Transfer functions in the tables of CAMB and CLASS, which codes for initial conditions read."""

import io
import json
import warnings

import jax.numpy as jnp
import numpy as np

from .. import __version__
from ..errors import held_warnings
from ..model import K_RANGE, Matter
from .records import Columns

_CAMB = {
    "CDM": "cdm",
    "baryon": "baryons",
    "photon": "photons",
    "nu": "massless_neutrinos",
    "mass_nu": "neutrinos",
    "total": "matter",
    "no_nu": "cold",
    "total_de": "total",
    "Weyl": "weyl",
    "v_CDM": "cdm_velocity",
    "v_b": "baryon_velocity",
    "v_b-v_c": "relative_velocity",
}
_CLASS = {
    "g": ("photons", "photon_velocity"),
    "b": ("baryons", "baryon_velocity"),
    "cdm": ("cdm", None),
    "fld": ("dark_energy", "dark_energy_velocity"),
    "ur": ("massless_neutrinos", "massless_neutrino_velocity"),
    "ncdm[0]": ("neutrinos", "neutrino_velocity"),
}
_FURTHER = ["cdm_velocity", "matter", "matter_velocity", "total", "total_velocity", "phi", "psi"]
_ROWS = 701  # 100 a decade, which puts 6 on a baryon oscillation at k = 0.3 / Mpc


def transfer_text(matter: Matter, z: float, layout: str) -> str:
    """CAMB's transfer_out.dat or CLASS's tk.dat, with a note on each inaccurate column."""
    K = float(matter.history.background.curvature or 0)
    first = max(K_RANGE[0], np.sqrt(max(8 * K, -K)))  # a curved space has no longer modes
    k = np.geomspace(first, min(K_RANGE[1], float(matter.evolution.k[-1])), _ROWS)
    with held_warnings() as doubts:
        columns = (_camb if layout == "camb" else _class)(matter, k, z)
    notes = [f"Transfer functions at redshift z={z:g}, from jaxcmb {__version__}"]
    if matter.solver:
        notes.append(f"solver: {json.dumps(matter.solver.record())}")
    if added := ", ".join(matter.cosmo.species):
        doubts.append(f"These species count in the totals, but have no columns: {added}")
    for doubt in dict.fromkeys(doubts):
        notes.append(doubt)
        warnings.warn(doubt, stacklevel=2)
    if layout == "camb":  # its titles come first, and CLASS's last
        header = ["".join(f"{title:<15}" for title in ("k/h", *columns)), *notes]
    else:
        titles = enumerate(("k (h/Mpc)", *columns), start=1)
        notes.append("Reionization does not heat the gas, so t_b lacks that pressure at high k.")
        notes.append("Where radiation is not resolved, t_tot is off by up to 2%.")
        header = [*notes, "".join(f"{f'{n}:{title}':<25}" for n, title in titles)]
    table, text = np.column_stack([k / matter.cosmo.h, *columns.values()]), io.StringIO()
    np.savetxt(text, table, "%14.6E" if layout == "camb" else "%24.12e", header="\n".join(header))
    return text.getvalue()


def _camb(matter: Matter, k: np.ndarray, z: float) -> Columns:
    found = matter._transfer_functions(k, z, list(_CAMB.values()))
    return {title: np.asarray(found[of][0]) / k**2 for title, of in _CAMB.items()}


def _class(matter: Matter, k: np.ndarray, z: float) -> Columns:
    """It starts from eta = 1, and has no column for a species that is absent or unperturbed."""
    background, a = matter.history.background, jnp.asarray(1 / (1 + z))
    hubble = float(background.hubble(a))

    names = [of for pair in _CLASS.values() for of in pair if of] + _FURTHER
    delta = {of: -np.asarray(x[0]) for of, x in matter._transfer_functions(k, z, names).items()}

    def theta(of: str) -> np.ndarray:
        """In the synchronous gauge, where cold dark matter is at rest."""
        return -hubble * (delta[of] - delta["cdm_velocity"])

    present = {title: names for title, names in _CLASS.items() if delta[names[0]].any()}
    perturbed = background.species if "fld" in present else background.species[:-1]
    share = float(background.matter_density(a) / sum(one.density(a) for one in perturbed))
    return {
        **{f"d_{title}": delta[of] for title, (of, _) in present.items()},
        "d_m": delta["matter"] + 3 * hubble * theta("matter_velocity") / k**2,  # comoving
        "d_tot": share * delta["total"],
        "phi": delta["phi"] / k**2,
        "psi": delta["psi"] / k**2,
        **{f"t_{title}": theta(of) for title, (_, of) in present.items() if of},
        "t_tot": theta("total_velocity"),
    }
