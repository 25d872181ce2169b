"""What Jacobians, Hessians, a higher l_max and batches cost, each in a process of its own.

    python benchmarks/scaling.py [NAME ...]

The jobs share an empty store of programs, so the peak memory of each includes its own compilation.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from peers import camb_settings, camb_spectra
from timing import peak_gigabytes, take_turns

import jaxcmb

MODEL, COSMO = jaxcmb.Model(), jaxcmb.Cosmology(r=0.05)
NAMES = ("omega_b", "omega_cdm", "h", "tau_reio", "A_s", "n_s", "m_nu", "r")
POINT = np.array([getattr(COSMO, name) for name in NAMES])
TURNS = {"hessian": 1, "vmap-100": 1, "map-100": 1}


def spectra_at(x: jax.Array) -> jaxcmb.Spectra:
    return MODEL(COSMO.replace(**dict(zip(NAMES, x))))


def scalar_at(x: jax.Array) -> jax.Array:
    spectra = spectra_at(x)
    return jnp.log(spectra.tt[2:] * spectra.bb[2:]).sum()


def tt_at(h: jax.Array) -> jax.Array:
    return MODEL(COSMO.replace(h=h)).tt


@jax.jit
def own_jacobian(cosmo: jaxcmb.Cosmology) -> Any:
    return MODEL.jacobian(cosmo, NAMES)


JOBS: dict[str, Callable[[], Any]] = {
    "default": lambda: MODEL(COSMO),
    "l_max=500": lambda: jaxcmb.Model(500)(COSMO),
    "l_max=5000": lambda: jaxcmb.Model(5000)(COSMO),
    "halofit": lambda: jaxcmb.Model(nonlinear="halofit")(COSMO),
    "high": lambda: jaxcmb.Model(precision="high")(COSMO),
    "gradient": lambda: jax.grad(scalar_at)(POINT),
    "jacobian-6": lambda: MODEL.jacobian(COSMO, NAMES[:6]),
    "jacobian-8": lambda: MODEL.jacobian(COSMO, NAMES),
    "jit-jacobian-8": lambda: own_jacobian(COSMO),
    "jacfwd": lambda: jax.jacfwd(spectra_at)(POINT),
    "hessian": lambda: jax.hessian(scalar_at)(POINT[:7]),
    "vmap-10": lambda: jax.vmap(tt_at)(np.linspace(0.6, 0.75, 10)),
    "vmap-100": lambda: jax.vmap(tt_at)(np.linspace(0.6, 0.75, 100)),
    "map-100": lambda: jax.lax.map(tt_at, np.linspace(0.6, 0.75, 100)),
}


def measure(name: str) -> str:
    jaxcmb.use_cpu_cores()
    jobs = dict(
        job=lambda _: JOBS[name](),
        forward=lambda _: MODEL(COSMO),
        camb=lambda _: camb_spectra(camb_settings(dict(r=0.05))),
    )
    first, warm = take_turns(jobs, TURNS.get(name, 5))
    ratios = f"{warm['job'] / warm['forward']:.1f} | {warm['job'] / warm['camb']:.2f}"
    return (
        f"| {name} | {warm['job']:.2f} | {ratios} | {first['job']:.0f} | {peak_gigabytes():.1f} |"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--here"]:
        print(measure(sys.argv[2]))
    else:
        print("| job | s | forward calls | CAMB calls | first call, s | peak GB |")
        print("| --- " * 6 + "|", flush=True)
        with tempfile.TemporaryDirectory() as cache:
            os.environ["JAXCMB_CACHE"] = cache
            for name in sys.argv[1:] or JOBS:
                subprocess.run([sys.executable, __file__, "--here", name], check=True)
