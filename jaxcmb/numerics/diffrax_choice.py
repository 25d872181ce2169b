"""The objects that a user gives for `diffeqsolve`: checked, completed, and fit to be static."""

import copyreg
import dataclasses
from numbers import Integral
from typing import Any, Self, TypeVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..errors import is_traced
from .averaging import AveragingPID
from .diffrax_solver import ExactStages

T = TypeVar("T")

RTOL, ATOL, MAX_STEPS = 1e-6, 1e-9, 2**16
_CHECKPOINTS = 1024  # of the default gradient, which then takes few steps twice
_KINDS = dict(
    solver=(diffrax.AbstractSolver, "Kvaerno5()"),
    stepsize_controller=(diffrax.AbstractStepSizeController, "PIDController(rtol=1e-6, atol=1e-9)"),
    adjoint=(diffrax.AbstractAdjoint, "RecursiveCheckpointAdjoint()"),
)
_OWN_TIMES = (
    "Each mode spans its own times, over many decades, which move with the cosmology. "
    "Model() takes fixed steps that follow them, and PIDController takes step_ts and dtmax."
)
_FIT = "These stiff equations suit jaxcmb.ExactStages() and diffrax.Kvaerno5()."
_UNFIT = {
    diffrax.HalfSolver: f"diffrax cannot wrap an implicit solver in it. {_FIT}",
    diffrax.ConstantStepSize: _OWN_TIMES,
    diffrax.StepTo: _OWN_TIMES,
    diffrax.BacksolveAdjoint: "They are strongly damped, so a solve back in time overflows.",
    diffrax.ImplicitAdjoint: "It differentiates a steady state, and they have none.",
}

# An implicit solver marks the tolerances that it takes from its controller with a constant, which
# diffrax knows by identity. So a pickled or copied model must keep that very object.
copyreg.pickle(type(diffrax.Kvaerno5().root_finder.rtol), lambda _: "use_stepsize_tol")


class _Constant(tuple[Any, ...]):
    """An array as a value, which can be hashed and compared. To JAX it is one leaf."""


def _as_value(array: np.ndarray) -> Any:
    return _Constant(map(_as_value, array)) if array.ndim else array.item()


def frozen(tree: T) -> T:
    """The same object, with each of its arrays as a value that a static field can hold."""
    if is_traced(tree):
        raise ValueError(
            f"This {type(tree).__name__} holds a traced number, but a model's settings are static. "
            "Make it outside jit, grad and vmap."
        )
    if not any(map(eqx.is_array, jax.tree.leaves(tree))):
        return tree
    return jax.tree.map(lambda x: _as_value(np.asarray(x)) if eqx.is_array(x) else x, tree)


@dataclasses.dataclass(frozen=True)
class DiffraxChoice:
    """The arguments of `diffeqsolve` by the same names. With no `adjoint`, all modes work."""

    solver: diffrax.AbstractSolver
    stepsize_controller: diffrax.AbstractStepSizeController
    adjoint: diffrax.AbstractAdjoint | None
    max_steps: int

    @classmethod
    def of(cls, max_steps: int | None = None, **given: Any) -> Self:
        """Puts the default in the place of each None, and refuses what cannot work."""
        given = {name: x for name, x in given.items() if x is not None}
        for name, value in given.items():
            check(name, value)
        if max_steps is None:
            max_steps = MAX_STEPS
        if isinstance(max_steps, bool) or not isinstance(max_steps, Integral) or max_steps < 1:
            raise ValueError(f"max_steps = {max_steps!r} is not a whole number above 0.")
        solver = given.get("solver", ExactStages())
        is_implicit = isinstance(solver, diffrax.AbstractImplicitSolver)
        usual = (AveragingPID if is_implicit else diffrax.PIDController)(RTOL, ATOL)
        controller = given.get("stepsize_controller", usual)
        if _among(controller, AveragingPID) and not is_implicit:
            raise ValueError(f"An explicit solver is unstable under AveragingPID. {_FIT}")
        if solver.term_structure not in (diffrax.AbstractTerm, diffrax.ODETerm):
            raise ValueError(f"{type(solver).__name__} needs several terms, not one ODE. {_FIT}")
        is_adaptive = isinstance(controller, diffrax.AbstractAdaptiveStepSizeController)
        if is_adaptive and not isinstance(solver, diffrax.AbstractAdaptiveSolver):
            raise ValueError(
                f"{type(solver).__name__} has no error estimate, which adaptive steps need. {_FIT}"
            )
        return cls(*map(frozen, (solver, controller, given.get("adjoint"))), int(max_steps))

    def tighter(self) -> diffrax.AbstractStepSizeController:
        """The controller, with a tenth of its tolerances."""

        def tolerances(controller: object) -> list[Any]:
            pids = _among(controller, diffrax.PIDController)
            return [x for pid in pids for x in (pid.rtol, pid.atol)]

        return eqx.tree_at(tolerances, self.thawed()[1], replace_fn=lambda x: x / 10)

    def thawed(self) -> tuple[diffrax.AbstractSolver, diffrax.AbstractStepSizeController]:
        """The solver and the controller, with their arrays."""
        return jax.tree.map(
            lambda x: jnp.asarray(x) if isinstance(x, _Constant) else x,
            (self.solver, self.stepsize_controller),
        )

    @property
    def adjoints(self) -> tuple[diffrax.AbstractAdjoint, ...]:
        """For forward mode, for reverse mode, and for derivatives of higher order."""
        if self.adjoint is not None:
            return (self.adjoint,) * 3
        reverse = diffrax.RecursiveCheckpointAdjoint(_CHECKPOINTS)
        return diffrax.ForwardMode(), reverse, diffrax.DirectAdjoint()

    def record(self) -> dict[str, str | int | None]:
        """As JSON can hold it. Each object is its text, without the settings left at default."""
        texts = {name: (x := getattr(self, name)) and _text(x) for name in _KINDS}
        return texts | {"max_steps": self.max_steps}


def _text(x: object) -> str:
    """Equal objects have the same text, which is not so of their `repr`."""
    if not isinstance(x, eqx.Module):
        return getattr(x, "__qualname__", None) or repr(x)
    settings = []
    for field in dataclasses.fields(x):
        default = None if field.default is dataclasses.MISSING else field.default
        if (text := _text(getattr(x, field.name))) != _text(default):
            settings.append(f"{field.name}={text}")
    return f"{type(x).__name__}({', '.join(settings)})"


def _among(tree: object, kind: type) -> list[Any]:
    parts = jax.tree.leaves(tree, is_leaf=lambda x: isinstance(x, kind))
    return [x for x in parts if isinstance(x, kind)]


def classes() -> dict[str, type]:
    """The solvers, controllers and adjoints that text may name."""
    kinds = tuple(kind for kind, _ in _KINDS.values())
    every = vars(diffrax) | {kind.__name__: kind for kind in (ExactStages, AveragingPID)}
    return {name: x for name, x in every.items() if isinstance(x, type) and issubclass(x, kinds)}


def check(name: str, value: object) -> None:
    """Refuses what cannot be the argument `name` of a `diffeqsolve` of the perturbations."""
    kind, example = _KINDS[name]
    if isinstance(value, type) and issubclass(value, kind):
        raise TypeError(f"{name} = {value.__name__} is a class. Call it: {value.__name__}(...).")
    if not isinstance(value, kind):
        raise TypeError(
            f"{name} = {value!r} is not a diffrax.{kind.__name__}, such as diffrax.{example}."
        )
    for unfit, reason in _UNFIT.items():
        if isinstance(value, unfit):
            raise ValueError(f"{unfit.__name__} cannot serve for the perturbations. {reason}")
    for pid in _among(frozen(value), diffrax.PIDController):
        if not (np.all(np.asarray(pid.rtol) >= 0) and np.all(np.asarray(pid.atol) > 0)):
            raise ValueError(
                f"rtol = {pid.rtol} must be 0 or more, and atol = {pid.atol} above 0, since many "
                "variables start at 0."
            )
