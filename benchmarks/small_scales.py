"""l_max = 9000 with HMcode, turn by turn beside CAMB at the settings of ACT's DR6 analysis.

    python benchmarks/small_scales.py [--turns 2]

Run it on a quiet machine. CAMB has lens_potential_accuracy=8 and a margin of 2050.
"""

import argparse
import os
from collections.abc import Callable
from typing import Any

import camb
import jax
import jax.numpy as jnp
from errors import table
from peers import PLANCK, camb_settings, hmcode_settings
from timing import peak_gigabytes, take_turns

import jaxcmb

L_MAX = 9000


def peer(case: dict[str, Any]) -> None:
    settings = camb_settings(case, L_MAX, halofit=True, potential_accuracy=8, margin=2050)
    settings.NonLinearModel.set_params(**hmcode_settings(case))
    camb.get_results(settings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--turns", type=int, default=2)
    turns = parser.parse_args().turns
    os.environ["JAXCMB_CACHE"] = "off"
    jaxcmb.use_cpu_cores()
    model = jaxcmb.Model(l_max=L_MAX, nonlinear="hmcode")

    def loss(cosmo: jaxcmb.Cosmology) -> jax.Array:
        cl = model(cosmo).dl()
        return jnp.sum(cl.tt + cl.ee + cl.bb + cl.te)

    def job(code: Callable[[dict[str, Any]], Any]) -> Callable[[int], Any]:
        return lambda turn: code(dict(h=PLANCK["h"] + 1e-3 * turn))

    gradient = jax.jit(jax.value_and_grad(loss))
    jobs = {
        "jaxcmb": job(lambda case: model(jaxcmb.Cosmology(**case))),
        "jaxcmb, value and gradient": job(lambda case: gradient(jaxcmb.Cosmology(**case))),
        "CAMB": job(peer),
    }
    first, warm = take_turns(jobs, turns)
    rows = [
        [name, f"{x:.2f}", f"{x / warm['CAMB']:.3f}", f"{first[name]:.0f}"]
        for name, x in warm.items()
    ]
    print(table([["code", "s", "CAMB calls", "first call, s"], *rows]))
    print(f"\nPeak memory, with compilation and CAMB: {peak_gigabytes():.1f} GB")


if __name__ == "__main__":
    main()
