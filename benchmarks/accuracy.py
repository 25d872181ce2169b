"""Writes the tables of docs/accuracy.md, between its markers, and draws docs/accuracy.png.

    python benchmarks/accuracy.py [SECTION ...]

The sections are presets, damping, features, tensors, accurate and wide.
"""

import re
import sys
import warnings
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import survey
from converged_camb import computed_multipoles, converged
from errors import TARGETS, as_tables, errors, largest, percent, table
from peers import camb_settings, camb_spectra

import jaxcmb

DOCS = Path(__file__).parents[1] / "docs"
PRESETS = ("fast", "default", "high")
CASE = dict(r=0.05)


def presets() -> str:
    want, cosmo = converged(CASE), jaxcmb.Cosmology(**CASE)
    results = {name: as_tables(jaxcmb.Model(precision=name)(cosmo)) for name in PRESETS}
    results["CAMB, default"] = camb_spectra(camb_settings(CASE))
    found = {name: errors(result, want) for name, result in results.items()}

    shown = [key for key in TARGETS if key[0] != "scalar"]
    figure, panels = plt.subplots(3, 3, figsize=(12, 8), layout="constrained")
    for (part, column), panel in zip(shown, panels.flat):
        for name, color in zip(reversed(found), ("0.7", "C2", "C0", "C1")):
            error = found[name][part, column]
            panel.semilogx(np.arange(2, len(error)), 100 * error[2:], color, lw=1, label=name)
        for first, last, target in TARGETS[part, column]:
            panel.fill_between([first, last + 1], -100 * target, 100 * target, color="0.94", lw=0)
        span = 1.5 if part == "tensor" else 0.6
        title = "lensing potential" if part == "pp" else f"{part} {column.upper()}"
        panel.set(title=title, ylim=(-span, span), xlabel="l", ylabel="error, %")
    panels[0, 0].legend(ncols=2, frameon=False)
    figure.savefig(DOCS / "accuracy.png", dpi=90)

    figures = {name: largest(error, computed_multipoles()) for name, error in found.items()}
    rows = [
        [label, percent(target), *(percent(one[label][0]) for one in figures.values())]
        for label, (_, target) in figures["default"].items()
    ]
    return table([["spectrum and l", "target", *figures], *rows])


def damping() -> str:
    """The multipoles that only a higher `l_max` has."""
    got = as_tables(jaxcmb.Model(l_max=5000)(jaxcmb.Cosmology(**CASE)))
    found = errors(got, converged(CASE, l_max=5000, boost=1.5))
    keys = [key for key in TARGETS if key[0] != "tensor"]
    rows = [["l", *("PP" if part == "pp" else f"{part} {x.upper()}" for part, x in keys)]]
    for first, last in ((30, 2500), (2501, 3000), (3001, 4000), (4001, 5000)):
        worst = (np.abs(found[key][first : last + 1]).max() for key in keys)
        rows.append([f"{first} to {last}", *map(percent, worst)])
    return table(rows)


class Ripple(eqx.Module):
    """A 10% oscillation, linear in k."""

    period: jax.Array  # in 1/Mpc

    def __call__(self, k: jax.Array) -> jax.Array:
        return 2.1e-9 * (k / 0.05) ** -0.0351 * (1 + 0.1 * jnp.sin(2 * jnp.pi * k / self.period))


def features() -> str:
    """Against a model that computes every fourth l."""
    periods, base = (400, 200, 150, 100, 70), jaxcmb.Precision()
    dense = base.replace(scalar=base.scalar.replace(ell_step=4, ell_dense=100))
    cosmo = jaxcmb.Cosmology()
    chi_star = jaxcmb.Model().history(cosmo).chi_star

    def responses(model: jaxcmb.Model) -> np.ndarray:
        transfers = model.transfers(cosmo)
        plain = model.from_transfers(transfers).scalar
        rippled = (
            model.from_transfers(transfers, scalar_power=Ripple(period / chi_star)).scalar
            for period in periods
        )
        return np.array([[x.tt[2:] / plain.tt[2:], x.ee[2:] / plain.ee[2:]] for x in rippled])

    want = responses(jaxcmb.Model(lensing=False, precision=dense))
    rows = [
        [name, *map(percent, np.abs(responses(jaxcmb.Model(precision=name)) - want).max((1, 2)))]
        for name in PRESETS
    ]
    return table([["period in k chi_star", *map(str, periods)], *rows])


def tensors() -> str:
    """Above the l that the CAMB reference reaches, against a model with four times the k margin."""
    cosmo, base = jaxcmb.Cosmology(**CASE), jaxcmb.Precision()
    farther = base.replace(tensor=base.tensor.replace(steps=400, x_margin=8000))
    want = as_tables(jaxcmb.Model(precision=farther)(cosmo))
    share = want["tensor"][2:, 2] / want["lensed"][2:, 2]
    models = {name: jaxcmb.Model(precision=name) for name in ("default", "high")}
    by_preset = {name: errors(as_tables(model(cosmo)), want) for name, model in models.items()}
    rows = [["l", "precision", "TT", "EE", "BB", "tensor BB over lensing BB"]]
    for first, last in ((1001, 1500), (1501, 2000), (2001, 2500)):
        for name, found in by_preset.items():
            worst = (np.abs(found["tensor", x][first : last + 1]).max() for x in ("tt", "ee", "bb"))
            figures = *(f"{100 * x:.1f}" for x in worst), percent(share[first - 2 : last - 1].max())
            rows.append([f"{first} to {last}", name, *figures])
    return table(rows)


SECTIONS = dict(
    presets=presets,
    damping=damping,
    features=features,
    tensors=tensors,
    accurate=lambda: survey.accurate_range(30),
    wide=lambda: survey.wide_range(100),
)

if __name__ == "__main__":
    jaxcmb.use_cpu_cores()
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or SECTIONS:
        print(text := SECTIONS[name](), end="\n\n", flush=True)
        page = DOCS / "accuracy.md"
        between = re.compile(f"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
        page.write_text(between.sub(text + "\n", page.read_text(), count=1))
