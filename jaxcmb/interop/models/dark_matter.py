"""CLASS's decaying dark matter, and its dark radiation with the dark matter that feels it."""

from types import SimpleNamespace

from ... import constants as c
from ...errors import is_traced
from ...fields import Real
from ...models import DarkRadiation, DecayingDarkMatter
from ...parameters.setting import Claim, Setting
from ...species.abundances import NEUTRINO_TO_PHOTON, omega_photons
from ..reading import Reading, refuse_unless, warn
from .slots import Slot, is_fixed_at, take_nonzero

DECAYING = Slot(
    "species.dcdm",
    DecayingDarkMatter,
    dict(omega_initial="omega_ini_dcdm", omega_today="omega_dcdmdr", rate="Gamma_dcdm"),
)
RADIATION = Slot(
    "species.idr",
    DarkRadiation,
    dict(
        N_dark="N_idr N_dg",
        fraction="f_idm f_idm_dr",
        drag="Gamma_0_nadm",
        drag_index="n_index_idm_dr nindex_idm_dr nindex_dark",
    ),
)
_COLD = 1e8  # the mass in eV above which the dark matter's pressure cannot show


def read_decay(reading: Reading) -> None:
    densities = "omega_ini_dcdm", "Omega_ini_dcdm", "omega_dcdmdr", "Omega_dcdmdr"
    amount = take_nonzero(reading, *densities)
    decay = take_nonzero(reading, "Gamma_dcdm", "tau_dcdm")
    if not _first_nonzero(reading, amount, decay):
        if amount:
            DECAYING.clear(reading, amount)
        return
    if amount:
        field = "omega_initial" if "ini" in amount.name else "omega_today"
        DECAYING.claim(reading, amount, **{field: _physical(reading, amount)})
    if decay:
        is_lifetime = decay.name == "tau_dcdm" and not is_fixed_at(reading, decay, 0)
        rate = c.MPC / 1e3 / decay.number() if is_lifetime else decay.number()
        DECAYING.claim(reading, decay, rate=rate)


def read_radiation(reading: Reading) -> None:
    amount = take_nonzero(reading, "N_idr", "N_dg", "xi_idr")
    matter = take_nonzero(
        reading, "f_idm", "f_idm_dr", "omega_idm", "Omega_idm", "omega_idm_dr", "Omega_idm_dr"
    )
    drag = take_nonzero(reading, "Gamma_0_nadm", "a_idm_dr", "a_dark")
    index = reading.take(*RADIATION.names["drag_index"].split())
    nature = reading.take("idr_nature")
    if not (source := _first_nonzero(reading, amount, matter, drag, index)):
        if amount:
            RADIATION.clear(reading, amount)
        return
    is_nadm = drag and drag.name == "Gamma_0_nadm"  # CLASS then takes a fluid, with an index of 0
    RADIATION.offer(reading, source, streams=not is_nadm)
    N_dark = amount and _effective_number(reading, amount)
    if amount:
        RADIATION.claim(reading, amount, N_dark=N_dark)
    if matter:
        RADIATION.claim(reading, matter, fraction=_fraction(reading, matter))
    if drag:
        RADIATION.claim(reading, drag, drag=_drag(reading, drag, N_dark))
    if index and is_nadm and not is_traced(index.value) and index.number() != 0:
        warn([index], f"ignored, as in CLASS, because of {drag}.")
    elif index:
        RADIATION.claim(reading, index, drag_index=index)
    if nature and nature.word not in ("fluid", "free_streaming"):
        raise nature.error("is neither fluid nor free_streaming.")
    if nature:
        RADIATION.claim(reading, nature, streams=nature.word == "free_streaming")
    _read_details(reading)


def _read_details(reading: Reading) -> None:
    if (mass := reading.take("m_idm")) and not is_traced(mass.value) and mass.number() < _COLD:
        warn([mass], "jaxcmb leaves out the pressure of this dark matter.")
    for angular in reading.take_all("alpha_idm_dr", "alpha_dark"):
        refuse_unless(reading, angular.is_among((1.5,)), angular, "jaxcmb has 1.5 for every l")
    for own in reading.take_all("b_idr", "b_dark"):
        reason = "jaxcmb's dark radiation either streams or is a fluid"
        refuse_unless(reading, own.is_among((0,)), own, reason)
    reading.take_all("stat_f_idr", "beta_idr", "beta_dark", "idm_soundspeed")


def _first_nonzero(reading: Reading, *settings: Setting | None) -> Setting | None:
    return next((x for x in settings if x and not is_fixed_at(reading, x, 0)), None)


def _physical(reading: Reading, density: Setting) -> Real:
    """Omega h^2."""
    if density.name[0] == "o" or is_fixed_at(reading, density, 0):
        return density.number()
    h = reading.claims.get("h")
    if h is None or h.quantity != "h":
        raise density.error(f"needs h or H0 beside it. Otherwise give o{density.name[1:]}.")
    return density.number() * h.value**2


def _effective_number(reading: Reading, amount: Setting) -> Real:
    if amount.name != "xi_idr":
        return amount.number()
    statistics = reading.take("stat_f_idr")
    weight = statistics.number() if statistics else 7 / 8
    return weight * amount.number() ** 4 / NEUTRINO_TO_PHOTON


def _fraction(reading: Reading, matter: Setting) -> Real:
    """A density comes on top of CLASS's omega_cdm, and ours counts both."""
    if matter.name.startswith("f_") or is_fixed_at(reading, matter, 0):
        return matter.number()
    cold = reading.claims.get("omega_cdm")
    if cold is None or cold.quantity not in ("omega_cdm", "Omega_cdm"):
        raise matter.error("needs omega_cdm or Omega_cdm beside it. Otherwise give f_idm.")
    own = _physical(reading, matter)
    total = own + _physical(reading, Setting(cold.quantity, cold.value))
    reading.claims["omega_cdm"] = Claim("omega_cdm", total, cold.source)
    return own / total


def _drag(reading: Reading, drag: Setting, N_dark: Real) -> Real:
    """The a_idm_dr of ETHOS is the radiation's rate, for each unit of the matter's Omega h^2."""
    if drag.name == "Gamma_0_nadm" or is_fixed_at(reading, drag, 0):
        return drag.number()
    if N_dark is None:
        raise drag.error("needs N_idr or xi_idr beside it.")
    photons = omega_photons(SimpleNamespace(T_cmb=reading.value("T_cmb", c.T_CMB_FIRAS)))
    return 4 / 3 * drag.number() * N_dark * NEUTRINO_TO_PHOTON * photons
