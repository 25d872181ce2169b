"""The fixed grid beside two adaptive solvers, as error against time. It draws docs/solvers.png.

    python benchmarks/solvers.py [--brief] [--output PATH]

Run it on a quiet machine. All solve the same modes, those of the "fast" preset's unlensed scalars
to l = 500, so they differ only in their time steps. The error is the largest in TT, EE and TE.
"""

import argparse
from pathlib import Path

import diffrax
import jax
import matplotlib.pyplot as plt
import numpy as np
from errors import table
from timing import seconds

import jaxcmb
from jaxcmb.model.accuracy import relative_errors

L_MAX = 500
STEPS = (50, 76, 130, 260, 520)
TOLERANCES = {"ExactStages": (1e-3, 1e-4, 1e-5, 1e-6, 1e-7), "Kvaerno5": (1e-3, 1e-4, 1e-5)}
SAVED = 520  # times at which an adaptive solve is read, so that the line of sight adds no error
TRUTH = dict(rtol=1e-9, steps=1040)
PATIENCE = 2.0  # seconds, after which a model is not called again

Point = tuple[str, float, float]  # the setting, the seconds and the error


def model(steps: int, solver: str | None = None, rtol: float = 0) -> jaxcmb.Model:
    fast = jaxcmb.Precision.preset("fast")
    options = dict(lensing=False, precision=fast.replace(scalar=fast.scalar.replace(steps=steps)))
    if solver:
        options["solver"] = getattr(jaxcmb if solver == "ExactStages" else diffrax, solver)()
        options["stepsize_controller"] = diffrax.PIDController(rtol=rtol, atol=rtol / 1000)
    return jaxcmb.Model(L_MAX, **options)


def measure(model: jaxcmb.Model, truth: jaxcmb.Spectra) -> tuple[float, float]:
    """The least time of a compiled call, and its error."""
    cosmo, found, times = jaxcmb.Cosmology(), [], []
    compiled = jax.jit(lambda cosmo: model(cosmo)).lower(cosmo).compile()
    while sum(times) < PATIENCE:
        times.append(seconds(lambda: found.append(compiled(cosmo)) or found[-1]))
    return min(times), max(np.abs(x).max() for x in relative_errors(found[0], truth).values())


def draw(curves: dict[str, list[Point]], path: Path) -> None:
    figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for name, points in curves.items():
        (line,) = axes.loglog(*np.array([point[1:] for point in points]).T, "o-", label=name)
        style = dict(textcoords="offset points", fontsize=8, color=line.get_color())
        for setting, *place in points:
            axes.annotate(setting, place, (6, 3), **style)
    axes.margins(x=0.15, y=0.1)
    axes.set(xlabel="seconds a call", ylabel=f"largest relative error, to l = {L_MAX}")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--brief", action="store_true", help="fewer points")
    parser.add_argument("--output", default=Path(__file__).parents[1] / "docs" / "solvers.png")
    arguments = parser.parse_args()
    jaxcmb.use_cpu_cores()

    chosen = slice(1, None, 2) if arguments.brief else slice(None)
    models = {"fixed grid": {f"{steps} steps": model(steps) for steps in STEPS[chosen]}}
    for name, tolerances in TOLERANCES.items():
        each = {f"rtol {rtol:.0e}": model(SAVED, name, rtol) for rtol in tolerances[chosen]}
        models[f"{name}, PID"] = each
    truth = model(solver="ExactStages", **TRUTH)(jaxcmb.Cosmology())
    curves = {
        name: [(setting, *measure(one, truth)) for setting, one in each.items()]
        for name, each in models.items()
    }
    rows = [
        [name, setting, f"{time:.3g}", f"{error:.1e}"]
        for name, points in curves.items()
        for setting, time, error in points
    ]
    print(table([["solver", "setting", "seconds", "error"], *rows]))
    draw(curves, arguments.output)


if __name__ == "__main__":
    main()
