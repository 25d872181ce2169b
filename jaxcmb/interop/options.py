"""The settings that describe the `Model`, and not the universe."""

from ..model.solvers import ARGUMENTS
from ..parameters.setting import Setting
from .nonlinear import SWITCHES, read_nonlinear
from .reading import IMPLIED, Reading, warn
from .solvers import diffrax_object

MODEL_NAMES = {
    "l_max": ("l_max", "lmax", "l_max_scalar", "l_max_scalars"),
    "lensing": ("lensing", "do_lensing", "DoLensing"),
    "nonlinear": SWITCHES,
    "precision": ("precision",),
    **{name: (name,) for name in ARGUMENTS},
}


def read_model(reading: Reading) -> None:
    """Claims `l_max`, `lensing`, `precision`, `nonlinear`, and the solver with its settings."""
    if with_margin := reading.take("max_l"):
        reading.claim("l_max", with_margin.whole(), with_margin._replace(layer=IMPLIED))
    if l_max := reading.take(*MODEL_NAMES["l_max"]):
        reading.claim("l_max", l_max.whole(), l_max)
    if lensing := reading.take(*MODEL_NAMES["lensing"]):
        reading.claim("lensing", lensing.switch(), lensing)
    if precision := reading.take("precision"):
        reading.claim("precision", precision.word, precision)
    for given in reading.take_all(*ARGUMENTS):
        read = Setting.whole if given.name == "max_steps" else diffrax_object
        reading.claim(given.name, None if given.word == "none" else read(given), given)
    output = reading.take("output")
    if output and not set(output.words) <= {"tcl", "pcl", "lcl", "mpk"}:
        warn([output], "of these, jaxcmb computes only tCl, pCl, lCl and mPk.")
    read_nonlinear(reading)
