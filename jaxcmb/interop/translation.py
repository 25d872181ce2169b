"""Translates settings under any code's names. Each is followed, moot, warned of or refused."""

from collections.abc import Iterable
from typing import Any

from ..errors import held_warnings, is_traced, unknown_name
from ..parameters import names
from ..parameters.names import AMBIGUOUS, FIELDS, LOG_AMPLITUDES, MEANINGS, is_path
from ..parameters.setting import Setting, Settings, Setup
from . import leftovers, neutrinos, tensors
from .camb import defaults as camb_defaults
from .camb import neutrinos as camb_neutrinos
from .camb.attributes import read_attributes
from .class_ import defaults as class_defaults
from .class_ import neutrinos as class_neutrinos
from .class_.radiation import read_radiation
from .models import PARAMETERS, read_models, refine_models
from .models.dark_energy import choose_dark_energy
from .models.reionization import choose_reionization
from .options import MODEL_NAMES, read_model
from .reading import Reading, refuse_unless

KNOWN = (*MEANINGS, *PARAMETERS, *neutrinos.NAMES, *sum(MODEL_NAMES.values(), ()))


class UnknownSetting(ValueError):
    """A name that none of the codes has."""


def translate(*layers: Settings, theory: str = "", varying: Iterable[str] = ()) -> Setup:
    """A later layer overrides an earlier one, under whichever name each gives a quantity.

    `theory` and `varying` describe a run over many points, as in `Reading`.
    """
    reading = _begin(layers, theory, varying)
    read_radiation(reading)
    read_model(reading)
    read_models(reading)
    tensors.choose_tensors(reading)
    choose_reionization(reading)
    choose_dark_energy(reading)
    class_neutrinos.read_neutrinos(reading)
    camb_neutrinos.read_neutrinos(reading)
    _read_parameters(reading)
    refine_models(reading)
    leftovers.judge(reading)
    for setting in reading.unread.values():
        raise unknown_setting(setting)
    parameters = {
        field: claim for field, claim in reading.claims.items() if field in FIELDS or is_path(field)
    }
    curvature = parameters.get("Omega_k")
    curvature_varies = bool(curvature and curvature.source.name in reading.varying)
    return Setup(parameters, reading.valid, curvature_varies)


def model_options(*layers: Settings, theory: str = "") -> dict[str, Any]:
    """The arguments of `Model` that the settings give. `translate` judges all the others."""
    reading = _begin(layers, theory)
    read_model(reading)
    return {name: reading.value(name) for name in MODEL_NAMES if name in reading.claims}


def _begin(layers: Iterable[Settings], theory: str, varying: Iterable[str] = ()) -> Reading:
    """A whole input for CLASS or CAMB means what it means there, where it is silent too."""
    reading = Reading(layers, theory, varying)
    for name in reading.unread.keys() - KNOWN:
        if len(found := spellings(name)) == 1:
            reading.rename(name, found[0])
    read_attributes(reading)
    if reading.for_class:
        class_defaults.assume_defaults(reading)
    if reading.for_camb:
        camb_defaults.assume_defaults(reading)
    return reading


def _read_parameters(reading: Reading) -> None:
    blanks = []
    for setting in [reading.unread.pop(name) for name in list(reading.unread) if name in MEANINGS]:
        quantity, convert, _ = MEANINGS[setting.name]
        if is_path(quantity):
            reading.claim(quantity, setting.as_written(), setting)
        elif not is_traced(setting.value) and names.means_none(quantity, setting.word):
            reading.claim(quantity, None, setting)
        elif setting.is_blank:
            if not (reading.for_class and setting.layer == reading.for_class.layer):
                blanks.append(setting)  # CLASS's own files leave lines empty, for the default
        elif quantity == "n_massive":
            reading.claim(quantity, setting.whole(), setting)
        else:
            if setting.name in LOG_AMPLITUDES:
                is_amplitude = (setting.number() > 0) & (setting.number() < 1e-6)
                reason = "it looks like A_s itself, but this name is for ln(1e10 A_s)"
                refuse_unless(reading, ~is_amplitude, setting, reason)
            reading.claim(quantity, convert(setting.number()), setting)
    for setting in blanks:  # CAMB's `H0=None` makes room for an angle; otherwise it is a slip
        claim = reading.claims.get(names.field_named(setting.name))
        if claim is None or 0 <= claim.source.layer < setting.layer:
            setting.number()


def spellings(name: str) -> list[str]:
    """What `name` could mean in another letter case, with one known name for each meaning."""
    return names.spellings(name, KNOWN)


def is_known(name: str) -> bool:
    """Whether any of the codes has this setting, be it one that jaxcmb refuses."""
    with held_warnings():
        try:
            translate({name: Setting(name, "1")})
        except ValueError as error:
            return not isinstance(error, UnknownSetting)
    return True


def unknown_setting(setting: Setting) -> ValueError:
    """The error for a setting that no rule has read, with the closest names."""
    name, where = setting.name[:80], setting.where and f"{setting.where}: "
    if name in AMBIGUOUS:
        return setting.error(AMBIGUOUS[name])
    if len(near := spellings(name)) > 1:
        return UnknownSetting(f"{where}Case matters: is {name} meant as {' or '.join(near)}?")
    return UnknownSetting(f"{where}{unknown_name('parameter', name, KNOWN)}")
