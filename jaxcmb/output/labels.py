"""Parameter names as they appear in plots and in GetDist's files."""

import re

LATEX = {
    "omega_b": r"\Omega_b h^2",
    "omega_cdm": r"\Omega_c h^2",
    "h": "h",
    "H0": "H_0",
    "theta_star": r"\theta_*",
    "tau_reio": r"\tau",
    "z_reio": r"z_\mathrm{reio}",
    "logA": r"\ln(10^{10} A_s)",
    "A_s": "A_s",
    "n_s": "n_s",
    "alpha_s": r"\alpha_s",
    "r": "r",
    "n_t": "n_t",
    "m_nu": r"\Sigma m_\nu",
    "N_eff": r"N_\mathrm{eff}",
    "Y_He": r"Y_\mathrm{He}",
    "T_cmb": r"T_\mathrm{cmb}",
    "k_pivot": r"k_\mathrm{pivot}",
    "k_pivot_tensor": r"k_\mathrm{pivot,t}",
    "reionization_width": r"\Delta z_\mathrm{reio}",
    "w0": "w_0",
    "wa": "w_a",
    "A_lens": r"A_\mathrm{lens}",
    "A_planck": r"A_\mathrm{Planck}",
}


def latex(name: str) -> str:
    """Without the dollar signs."""
    return LATEX.get(name) or r"\mathrm{" + plain(name).replace("_", r"\_") + "}"


def plain(name: str) -> str:
    """GetDist reserves some characters in names, such as the one in 100*theta_s."""
    return re.sub(r"\W", "_", name)
