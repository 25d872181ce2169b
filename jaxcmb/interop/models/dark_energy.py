"""Which dark energy there is: a constant, the fluid of both codes, or CAMB's early one."""

from ...errors import is_traced
from ...models import EarlyDarkEnergy, FluidDarkEnergy
from ...parameters.names import names_for
from ...parameters.setting import Setting
from ..reading import Reading, refuse_unless, warn
from .slots import Slot, is_fixed_at

EARLY = Slot("species.ede", EarlyDarkEnergy, dict(f_ede="fde_zc", z_c="zc", theta_i="theta_i"))
FLUID = Slot("dark_energy", FluidDarkEnergy, dict(sound_speed2="cs2 cs2_lam cs2_fld"))
_KINDS = ("ppf", "fluid", "darkenergyppf", "darkenergyfluid", "earlyquintessence")


def choose_dark_energy(reading: Reading) -> None:
    """CLASS has a constant and a fluid, and fills the universe with the one that is left out."""
    constant, fluid = reading.take("Omega_Lambda"), reading.take("Omega_fld")
    reason = (
        "jaxcmb has one dark energy, which fills what the rest leaves; set this to 0, or omit it"
    )
    is_constant = reading.for_class and not reading.present(*names_for("w0", "wa"))
    for density in filter(None, (constant, fluid)):
        if not is_constant:
            refuse_unless(reading, density.is_among((0,)), density, reason)
        elif is_traced(density.value) or density.number() != 0:
            warn([density], "no effect, as in CLASS, where more of w = -1 fills what it leaves.")
    if constant and fluid and constant.layer == fluid.layer:
        raise constant.error(f"and {fluid} leave no dark energy to fill what the rest leaves.")
    if fluid and not (constant and constant.layer > fluid.layer):
        if ignored := reading.discard(["w0_fld", "wa_fld"], fluid):
            warn(ignored, "ignored, as in CLASS, which has a fluid only if Omega_Lambda = 0.")
        reading.discard(["cs2_fld"], fluid)


def read(reading: Reading) -> None:
    if kind := reading.take("dark_energy_model"):
        reason = "jaxcmb has ppf, fluid and EarlyQuintessence"
        refuse_unless(reading, kind.is_among(_KINDS), kind, reason)
    _read_early(reading, kind if kind and kind.word == "earlyquintessence" else None)
    _read_fluid(reading, kind)


def _read_early(reading: Reading, kind: Setting | None) -> None:
    given = EARLY.take(reading)
    if not (source := kind or next(iter(given.values()), None)):
        return
    if switch := reading.take("use_zc"):
        refuse_unless(reading, switch.switch(), switch, "jaxcmb's field is set by fde_zc and zc")
    if power := reading.take("n"):
        given["n"] = power
    reading.take_all("f", "m", "npoints", "min_steps_per_osc")  # CAMB's guesses, and its grid
    EARLY.claim(reading, source, **given)  # type: ignore[arg-type]


def _read_fluid(reading: Reading, kind: Setting | None) -> None:
    """Without a word on it, a sound speed means CAMB's default, a fluid, or CLASS's, PPF."""
    switch, sound = reading.take("use_ppf"), FLUID.take(reading).get("sound_speed2")
    slow = sound if sound and not is_fixed_at(reading, sound, 1) else None
    is_constant = _is_fixed(reading, "w0", -1) and _is_fixed(reading, "wa", 0)
    if choice := max(filter(None, (kind, switch)), key=lambda x: x.layer, default=None):
        is_fluid = "fluid" in choice.word if choice is kind else not choice.switch()
    else:
        is_class = slow and slow.name == "cs2_fld" and not (is_constant or is_traced(slow.value))
        is_fluid = bool(slow) and not is_class
    if slow and is_fluid:
        FLUID.claim(reading, slow, sound_speed2=slow)
    elif slow and not is_constant:
        reason = "PPF has the sound speed of light; give dark_energy_model = fluid, or use_ppf = no"
        refuse_unless(reading, slow.is_among((1,)), slow, reason)
    elif choice and is_fluid and not is_constant:
        if _may_cross(reading):
            warn([choice], "a fluid cannot cross w = -1, so jaxcmb perturbs it by PPF instead.")
        else:
            FLUID.claim(reading, choice, sound_speed2=1.0)
    elif sound:
        FLUID.clear(reading, sound)


def _is_free(reading: Reading, field: str) -> bool:
    claim = reading.claims.get(field)
    return bool(claim and (is_traced(claim.value) or claim.source.name in reading.varying))


def _is_fixed(reading: Reading, field: str, value: float) -> bool:
    return not _is_free(reading, field) and reading.value(field, value) == value


def _may_cross(reading: Reading) -> bool:
    if _is_fixed(reading, "wa", 0):
        return False
    w0, wa = reading.value("w0", -1), reading.value("wa", 0)
    return _is_free(reading, "w0") or _is_free(reading, "wa") or (1 + w0) * (1 + w0 + wa) < -1e-12
