"""Begins a run with a warm-up, or takes one up where its files end."""

from contextlib import nullcontext
from typing import NamedTuple

import jax
import numpy as np

from ...cosmology import Cosmology
from ...interop.models import PARAMETERS
from ...model.solvers import solver_record
from ...output.labels import latex
from ...output.progress import status
from ...output.records import parameters_of
from ..best_fit import Fit
from ..fisher_matrix import Fisher
from ..fitting import find_peak
from ..posterior import Posterior
from .chain_files import ChainFiles, Plan, Row
from .compiled import Compiled
from .expansion import Expansion
from .kernels import DelayedAcceptance, ExactHMC, Outcome
from .nuts import Inner
from .sketch import Sketch
from .target import Derived, Point, Surrogate, exact, on_device
from .tuning import Tuning
from .warm_up import first_frame, warm_up, warm_up_hmc

METHODS = ("expansion", "hmc")
WARMING = 0  # its stream of random numbers
FIT_TOLERANCE = 0.5  # in standard deviations: the warm-up needs no better start
SAME_POSTERIOR = 1e-6  # in ln(posterior): above the rounding by which two machines differ


class Request(NamedTuple):
    """The arguments of `sample` that decide which samples it draws."""

    posterior: Posterior
    derived: Derived
    fit: Fit | None
    method: str
    chains: int
    warmup: int
    seed: int
    progress: bool


class Run(NamedTuple):
    """The chains of this process by their index: where each stands, and its rows so far."""

    plan: Plan
    kernel: DelayedAcceptance | ExactHMC
    points: dict[int, Point]
    rows: dict[int, list[Row]]
    derived: Derived
    warnings: list[str]  # the model's


def start(request: Request, files: ChainFiles | None, own: range) -> Run:
    """The first process to come does the warm-up, and the others wait for its plan."""
    posterior, points = request.posterior, {}
    rows: dict[int, list[Row]] = {index: [] for index in own}
    with files.planning(request.progress) if files else nullcontext():
        plan, expansion = None, None
        if files and files.plan.exists():
            plan = files.read_plan()
            _check_same(request, plan, files)
            rows = dict(zip(own, files.read_rows(plan, own)))
            points = _ends(request, plan, rows, files)
            expansion = _stored_expansion(plan, files, points[own[0]])
        if plan is None or expansion is None:
            plan, expansion = _planned(request)
            if files:
                files.write_plan(plan, expansion)
        if files:
            files.prepare(plan, own)
    for index, chain in rows.items():
        if not chain:
            points[index] = exact(posterior, np.array(plan.starts[index][2:][: len(plan.names)]))

    assert plan.tuning is not None
    tuning = Tuning.from_record(plan.tuning, posterior.coordinates.low, posterior.coordinates.high)
    kernel: DelayedAcceptance | ExactHMC
    if plan.method == "hmc":
        kernel = ExactHMC(posterior, tuning)
    else:
        first = points[own[0]]
        inner: Inner = (
            on_device(Sketch(expansion, tuning.frame.low, tuning.frame.high))
            if plan.tuning.get("sketch")
            else Surrogate(posterior, first.prediction, tuple(plan.tuning["used"]), expansion)
        )
        # Derived parameters need each point's results, which one program would not give.
        compiled = None if request.derived.names else Compiled.of(posterior)
        kernel = DelayedAcceptance(posterior, tuning, inner, compiled)
    if isinstance(kernel, ExactHMC) or kernel.compiled:
        points = {index: kernel.point_at(point.x) for index, point in points.items()}
    return Run(plan, kernel, points, rows, request.derived, [])


def row_of(point: Point, derived: list[float], outcome: Outcome) -> Row:
    return [1.0, -point.value, *point.x.tolist(), *derived, *map(float, outcome)]


def _planned(request: Request) -> tuple[Plan, Expansion]:
    posterior, derived, fit, method, chains, warmup, seed, progress = request
    coordinates = posterior.coordinates
    frame = first_frame(posterior, _gaussian(posterior, fit, progress))
    random = np.random.default_rng([seed, WARMING])
    prepared = warm_up(posterior, frame, chains, warmup, random, progress)
    if method == "hmc":
        prepared = warm_up_hmc(posterior, prepared, warmup, random, progress)
    cosmo, is_sketch = coordinates.cosmology(frame.centre), prepared.used is None
    plan = Plan(
        names=list(posterior.names),
        bounds=coordinates.bounds,
        seed=seed,
        starts=[row_of(point, [], Outcome(0, False, 0)) for point in prepared.starts],
        derived=derived.names,
        labels={name: _label(name, cosmo) for name in (*posterior.names, *derived.names)},
        cosmology=parameters_of(cosmo),
        method=method,
        tuning=prepared.tuning.as_record() | {"used": prepared.used or (), "sketch": is_sketch},
        solver=solver_record(posterior.model) or None,
    )
    return plan, prepared.expansion


def _gaussian(posterior: Posterior, fit: Fit | None, progress: bool) -> Fisher:
    """That of the fit. Without one that has a peak and a width in every direction, it is found."""
    coordinates = posterior.coordinates
    x = coordinates.start if fit is None else np.array([*fit.best.values()])
    if not coordinates.allows(x):
        raise ValueError(f"The fit, {coordinates.describe(x)}, is outside the bounds.")
    if fit is not None and fit.converged and not fit.fisher.degeneracies():
        return fit.fisher
    return find_peak(posterior, x, FIT_TOLERANCE, progress=progress).gaussian()


def _stored_expansion(plan: Plan, files: ChainFiles, point: Point) -> Expansion | None:
    """None if there is none, or if an earlier release laid the prediction out in another way."""
    if not plan.tuning or (expansion := files.read_expansion()) is None:
        return None
    if plan.tuning.get("sketch"):
        return expansion
    sizes = [np.size(array) for array in jax.tree.leaves(point.prediction)]
    used = [size for index, size in enumerate(sizes) if index in plan.tuning["used"]]
    fits = len(used) == len(plan.tuning["used"]) and sum(used) == expansion.mean.size
    return expansion if fits else None


def _label(name: str, cosmo: Cosmology) -> str:
    return (name in PARAMETERS and PARAMETERS[name].declaration.label) or latex(name, cosmo)


def _check_same(request: Request, plan: Plan, files: ChainFiles) -> None:
    for what, then, now in (
        ("parameters", plan.names, list(request.posterior.names)),
        ("derived parameters", plan.derived, request.derived.names),
        ("chains", len(plan.starts), request.chains),
        ("seed", plan.seed, request.seed),
        ("method", plan.method or request.method, request.method),
        ("solver", plan.solver, solver_record(request.posterior.model) or None),
        ("bounds", plan.bounds, request.posterior.coordinates.bounds),
    ):
        if then != now:
            raise _differs(files, f"{what} = {then}, not {now}")


def _ends(
    request: Request, plan: Plan, rows: dict[int, list[Row]], files: ChainFiles
) -> dict[int, Point]:
    """The point at the end of each chain, which must still have the density that is stored."""
    points = {}
    with status("Resuming the chains", request.progress):
        for index, chain in rows.items():
            _, stored, *x = (chain[-1] if chain else plan.starts[index])[: 2 + len(plan.names)]
            points[index] = exact(request.posterior, np.array(x))
            if not abs(points[index].value + stored) <= SAME_POSTERIOR:
                raise _differs(
                    files,
                    "another model, data, prior or fixed value: ln(posterior) at a chain's end "
                    f"was {-stored:.6f}, and is now {points[index].value:.6f}",
                )
    return points


def _differs(files: ChainFiles, what: str) -> ValueError:
    return ValueError(
        f"The chains {files.root} were drawn with {what}. "
        "Repeat their settings to resume them, or choose another output."
    )
