"""CAMB's exponential reionization, CLASS's tables, and helium in both."""

from typing import Any

from ...errors import is_traced
from ...models import ExponentialReionization, TabulatedReionization, TanhReionization
from ...parameters.names import names_for
from ...parameters.setting import Setting
from ..reading import Reading, refuse_unless, warn
from .slots import Slot, is_fixed_at

TANH = Slot(
    "reionization",
    TanhReionization,
    dict(
        helium_redshift="helium_redshift re_helium_redshift helium_fullreio_redshift",
        helium_width="helium_delta_redshift re_helium_delta_redshift helium_fullreio_width",
    ),
)
EXPONENTIAL = Slot(
    "reionization",
    ExponentialReionization,
    dict(
        z_complete="reion_redshift_complete",
        power="reion_exp_power",
        smoothing="reion_exp_smooth_width",
    ),
)
TABLE = Slot("reionization", TabulatedReionization)
_TABLES = {"reio_inter": "reio_inter", "reio_many_tanh": "many_tanh"}  # and their lists' prefixes
_KINDS = ("reio_camb", "reio_none", *_TABLES, "tanh", "tanhreionization", "expreionization")


def read(reading: Reading) -> None:
    """Takes the settings of reionization out of `reading`, and claims the module they mean."""
    for switch in reading.present("reionization", "Reionization"):
        if isinstance(switch.value, str | bool) and switch.is_switch:
            reading.take(switch.name)
            if not switch.switch():
                _turn_off(reading, switch)
    kind = reading.take("reio_parametrization", "reionization_model")
    if kind:
        reason = "jaxcmb has reio_camb, reio_none, reio_inter, reio_many_tanh and ExpReionization"
        refuse_unless(reading, kind.word in _KINDS, kind, reason)
    helium, shape = _take_helium(reading), EXPONENTIAL.take(reading)
    word = kind.word if kind else "expreionization" if shape else ""
    if kind and word == "reio_none":
        _turn_off(reading, kind)
    elif kind and word in _TABLES:
        _read_table(reading, kind)
    elif word == "expreionization":
        EXPONENTIAL.claim(reading, kind or next(iter(shape.values())), **shape | helium)
    elif any(not is_fixed_at(reading, x, getattr(TanhReionization, f)) for f, x in helium.items()):
        TANH.offer(reading, source := next(iter(helium.values())))
        TANH.claim(reading, source, **helium)
    if shape and word != "expreionization":
        warn(shape.values(), f"ignored, because of {kind}.")


def choose_reionization(reading: Reading) -> None:
    """CAMB's files hold an optical depth and a redshift. This discards the one that is off."""
    if switch := reading.take("re_use_optical_depth"):
        reading.discard(["re_redshift" if switch.switch() else "re_optical_depth"], switch)
        if not reading.present(*names_for("tau_reio")):
            needed = "re_optical_depth" if switch.switch() else "re_redshift"
            raise switch.error(f"needs {needed}.")


def _turn_off(reading: Reading, switch: Setting) -> None:
    reading.discard([*names_for("tau_reio"), "re_use_optical_depth"], switch)
    reading.claim("tau_reio", 0.0, switch)


def _take_helium(reading: Reading) -> dict[str, Any]:
    helium = TANH.take(reading)
    if switch := reading.take("include_helium_fullreion"):
        helium["helium_fraction"] = switch._replace(value=float(switch.switch()))
    if start := reading.take("helium_redshiftstart", "re_helium_redshiftstart"):
        z, width = (
            helium[f].number() if f in helium else getattr(TanhReionization, f) for f in TANH.names
        )
        if not is_traced((z, width, start.value)) and start.number() < z + 2 * width:
            warn([start], "jaxcmb does not cut helium's step off there.")
    return helium


def _read_table(reading: Reading, kind: Setting) -> None:
    """-1 and -2 stand for all of hydrogen with one and with both of helium's electrons."""
    prefix = _TABLES[kind.word]
    count, z, x_e, width = (reading.take(f"{prefix}_{x}") for x in ("num", "z", "xe", "width"))
    if not (z and x_e) or (prefix == "many_tanh") != bool(width):
        needed = f"{prefix}_z and {prefix}_xe" + f", and {prefix}_width" * (prefix == "many_tanh")
        raise kind.error(f"needs {needed}.")
    size = count.whole() if count else len(z.numbers())
    redshifts, entries = tuple(z.numbers(size)), x_e.numbers(size)
    helium = tuple(1.0 * (x == -1) + 2.0 * (x == -2) for x in entries)
    values = tuple(x + (n > 0) * (1 - x) for x, n in zip(entries, helium))
    TABLE.claim(reading, z, redshifts=redshifts, width=width)
    TABLE.claim(reading, x_e, values=values, helium=helium, adds_residual=False)
    reading.claims.pop("tau_reio", None)
    if unused := reading.take_all(*names_for("tau_reio")):
        warn(unused, f"ignored, because {kind} fixes the optical depth.")
