"""Each shipped model beside its peer: its cost in LCDM calls, and how far the two are apart.

    python benchmarks/models.py [NAME ...] [--turns 5]

Run it on a quiet machine. Each code gets the same settings, and runs at its default accuracy.
The distance is that of the ratios to each code's own LCDM, unlensed, for l from 30 to 2500.
"""

import argparse
import functools
from typing import Any

import camb
import numpy as np
from classy import Class
from model_cases import CASES, Settings, settings
from timing import take_turns

import jaxcmb


def peer(code: str, given: Settings, turn: int = 0) -> np.ndarray:
    """Unlensed TT and EE, from a run that lenses them too."""
    if code == "CAMB":
        results = camb.get_results(camb.set_params(**given, lmax=2500, NonLinear="NonLinear_none"))
        return results.get_unlensed_scalar_cls(2500)[30:, :2]
    solver = Class()
    solver.set(given | dict(output="tCl,pCl,lCl", lensing="yes", l_max_scalars=2500))
    solver.compute()
    return np.stack([solver.raw_cl(2500)[name][30:] for name in ("tt", "ee")], axis=1)


def ours(cosmo: jaxcmb.Cosmology, turn: int = 0) -> np.ndarray:
    scalar: Any = jaxcmb.Model()(cosmo).scalar
    return np.stack([scalar.tt, scalar.ee], axis=1)[30:]


def row(name: str, turns: int) -> str:
    code, model, lcdm = settings(name)
    jobs = dict(
        model=functools.partial(ours, jaxcmb.Cosmology.from_dict(model)),
        lcdm=functools.partial(ours, jaxcmb.Cosmology.from_dict(lcdm)),
        peer=functools.partial(peer, code, model),
    )
    time = take_turns(jobs, turns)[1]
    ratio = jobs["model"]() / jobs["lcdm"]() * peer(code, lcdm) / jobs["peer"]()
    cost, gain = time["model"] / time["lcdm"], time["peer"] / time["model"]
    return f"| {name} | {cost:.2f} | {code} | {gain:.0f} | {np.abs(ratio - 1).max():.2%} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(CASES))
    parser.add_argument("--turns", type=int, default=5)
    arguments = parser.parse_args()
    jaxcmb.use_cpu_cores()
    print("| model | in LCDM calls | peer | peer's time over ours | TT and EE apart |")
    print("| --- | --- | --- | --- | --- |")
    for name in arguments.names or CASES:
        print(row(name, arguments.turns), flush=True)
