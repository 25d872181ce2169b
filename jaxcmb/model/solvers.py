"""A model's choice between the fixed grid and diffrax. Only the second imports diffrax."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..perturbations.adaptive import Adaptive

ARGUMENTS = ("solver", "stepsize_controller", "adjoint", "max_steps")


def solver_of(model: object) -> "Adaptive | None":
    """None for the fixed grid. An object that imitates a `Model` need not have the `ARGUMENTS`."""
    given = {name: x for name in ARGUMENTS if (x := getattr(model, name, None)) is not None}
    if not given:
        return None
    if given.keys() == {"max_steps"}:
        raise ValueError(
            "max_steps bounds a diffrax solve, so give a solver or a stepsize_controller too. "
            "The steps of the fixed grid are set by precision."
        )
    from ..perturbations.adaptive import Adaptive

    return Adaptive.of(**given)


def finer_solver(model: object) -> dict[str, Any]:
    """The `ARGUMENTS` of a model that checks this one. A tenth of the error takes more steps."""
    if (own := solver_of(model)) is None:
        return {}
    return dict(solver=own.solver, stepsize_controller=own.tighter(), max_steps=3 * own.max_steps)


def solver_record(model: object) -> dict[str, str | int | None]:
    """The `ARGUMENTS` with their defaults filled in, for a file. It is empty for the fixed grid."""
    solver = solver_of(model)
    return solver.record() if solver else {}
