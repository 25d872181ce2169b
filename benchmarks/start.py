"""Whole processes, from start to exit, in turn with a script that asks CAMB for the same spectra.

    python benchmarks/start.py [NAME ...] [--turns 3]

Each job starts with an empty store. The fit's data come from JAXCMB_DATA. Run it on a quiet
machine, and let Python keep its bytecode, as it does for an installed package.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from errors import table
from timing import take_turns

SETUP = (
    "import jax, jaxcmb; jaxcmb.use_cpu_cores(); "
    "model, cosmo = jaxcmb.Model(), jaxcmb.Cosmology(r={x}); "
)
OWN = (
    f"import sys; sys.path.append({str(Path(__file__).parents[1] / 'tests')!r}); "
    "from toy_modules import Dust; "
    "cosmo = cosmo.replace(species=dict(dust=Dust(amount=1e-12))); "
)
JOBS = {
    "command": ["-m", "jaxcmb", "spectra", "--set", "r={x}"],
    "spectra": ["-c", SETUP + "print(model(cosmo).bb[80])"],
    "gradient": ["-c", SETUP + "print(jax.grad(lambda c: model(c).bb[80])(cosmo).h)"],
    "fit": ["-m", "jaxcmb", "fit", "--set", "m_nu={x}"],
    "own-species": ["-c", SETUP + OWN + "print(model(cosmo).bb[80])"],
}
CAMB = [
    "-c",
    "import camb; camb.get_results(camb.set_params(H0=67.36, ombh2=0.02237, omch2=0.12, "
    "tau=0.0544, r={x}, WantTensors=True, lmax=2500, lens_potential_accuracy=4, "
    "NonLinear='NonLinear_none')).save_cmb_power_spectra('camb.txt')",
]


def row(name: str, turns: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:

        def run(words: list[str], turn: int) -> None:
            command = [sys.executable, *(word.format(x=0.05 + turn / 100) for word in words)]
            environment = os.environ | dict(JAXCMB_CACHE=folder)
            subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)

        jobs = dict(ours=lambda turn: run(JOBS[name], turn), camb=lambda turn: run(CAMB, turn))
        first, later = take_turns(jobs, turns)
    cells = (f"{x['ours']:.1f} s ({x['ours'] / later['camb']:.1f})" for x in (first, later))
    return [name, *cells, f"{later['camb']:.1f} s"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=list(JOBS), help=" ".join(JOBS))
    parser.add_argument("--turns", type=int, default=3)
    arguments = parser.parse_args()
    rows = [row(name, arguments.turns) for name in arguments.names]
    print(table([["process", "first (CAMB scripts)", "later", "CAMB script"], *rows]))
