"""Compares seeded random cosmologies with CAMB at raised accuracy.

    python benchmarks/survey.py [--accurate 30] [--wide 100]

CAMB's results are kept in benchmarks/.cache; computing them takes about half an hour.
"""

import argparse
import collections
import re
import sys
import warnings

import jax
import jax.numpy as jnp
import numpy as np
from converged_camb import computed_multipoles, converged
from draws import ACCURATE, WIDE, draw
from errors import as_tables, errors, largest, percent, table

import jaxcmb

MODEL = jaxcmb.Model()


def accurate_range(count: int) -> str:
    cases = [
        (jaxcmb.Cosmology(**case), converged(case, boost=1.5)) for case in draw(ACCURATE, count)
    ]
    trusted = computed_multipoles(1.5)
    found, fast = (
        [largest(errors(as_tables(model(c)), want), trusted) for c, want in cases]
        for model in (MODEL, jaxcmb.Model(precision="fast"))
    )
    head = ["spectrum and l", "target, %", "median, %", "worst, %", f"over, of {count}"]
    rows = [[*head, 'worst of "fast", %']]
    for label, (_, target) in found[0].items():
        values = np.array([one[label][0] for one in found])
        figures = map(percent, (target, np.median(values), values.max()))
        roughest = percent(max(one[label][0] for one in fast))
        rows.append([label, *figures, str(np.sum(values > target)), roughest])
    return table(rows)


def _loss(cosmo: jaxcmb.Cosmology) -> jax.Array:
    spectra = MODEL(cosmo)
    return jnp.log(jnp.stack([spectra.tt, spectra.ee, spectra.bb])[:, 2:]).sum()


def wide_range(count: int) -> str:
    outcomes, worst = collections.Counter[str](), collections.defaultdict(list)
    for case in draw(WIDE, count):
        want = converged(case, boost=1.1)
        # Above omega_b = 0.04 CAMB holds Y_He at the edge of its table, so take its value.
        cosmo = jaxcmb.Cosmology(**case, Y_He=want.get("Y_He", 0.245))
        try:
            got = as_tables(MODEL(cosmo))
        except ValueError as error:
            cause = re.split(r" =|:", str(error))[0]
            outcomes[f"refused, {'but CAMB computes it' if want else 'as by CAMB'}: {cause}"] += 1
            continue
        finite = np.isfinite(jax.tree.leaves(jax.grad(_loss)(cosmo))).all()
        outcomes["computed, with a finite gradient" if finite else "gradient not finite"] += 1
        if not want:
            outcomes["of those, refused by CAMB"] += 1
        for label, (error, _) in largest(errors(got, want)).items():
            worst[label].append(error)
            if error > 0.02 and not label.startswith("scalar"):
                print(f"{percent(error)}% in {label}: {case}", file=sys.stderr)
    rows = [
        [label, percent(np.median(x)), percent(max(x)), str(np.sum(np.array(x) > 0.02))]
        for label, x in worst.items()
        if not label.startswith("scalar")
    ]
    counts = [[name, str(number)] for name, number in outcomes.items()]
    head = ["spectrum and l", "median, %", "worst, %", "over 2%"]
    return table([["outcome", f"of {count}"], *counts]) + "\n\n" + table([head, *rows])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--accurate", type=int, default=30)
    parser.add_argument("--wide", type=int, default=100)
    arguments = parser.parse_args()
    jaxcmb.use_cpu_cores()
    warnings.simplefilter("ignore")
    for survey, count in ((accurate_range, arguments.accurate), (wide_range, arguments.wide)):
        if count:
            print(survey(count), end="\n\n", flush=True)
