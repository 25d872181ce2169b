"""What CAMB assumes where its input is silent. Its files and its Python interface differ."""

from ...parameters.names import names_for
from ..reading import Reading

_WHERE = "CAMB's default"


def assume_defaults(reading: Reading) -> None:
    """Adds them below all the settings that were written."""
    if reading.theory == "camb":
        _as_in_python(reading)
    else:
        reading.assume(_WHERE, get_tensor_cls="F", do_lensing="F", dark_energy_model="fluid")
        reading.imply(_WHERE, Y_He=0.24)


def _as_in_python(reading: Reading) -> None:
    """Those of `camb.set_params`."""
    reading.imply(_WHERE, omega_b=0.022, omega_cdm=0.12, A_s=2e-9, n_s=0.96)
    if not reading.present(*names_for("tau_reio")):
        reading.imply(_WHERE, z_reio=10.0)
    if not reading.present("w0", "w0_fld", "dark_energy"):  # these names are not CAMB's
        reading.assume(_WHERE, dark_energy_model="fluid")
    for density in reading.present("omnuh2"):  # an attribute, and those are set last
        reading.discard(["mnu"], density)
