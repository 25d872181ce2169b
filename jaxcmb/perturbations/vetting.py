"""Reads a user's equations on symbols, and names what the solver could not take."""

import functools
import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
from jaxtyping import PyTree

from ..numerics.linear import LinearForm
from ..numerics.named import Named
from ..species import AbstractSpecies
from ..species.base import Ladder, StressEnergy
from ..species.scatterers import AbstractScatterer


class Statement(NamedTuple):
    """What one species' methods give on symbols, and the variables whose rates it changes."""

    terms: list[PyTree]
    variables: set[str]


class Symbolic(NamedTuple):
    """The state and the fields as symbols, and the `Statement` of each species."""

    y: Named
    fields: Named
    stated: list[Statement]


def vet(
    kind: str,
    species: tuple[AbstractSpecies, ...],
    now: Named,
    start: Callable[[AbstractSpecies], dict[str, Any]],
    metric: tuple[Iterable[str], Iterable[str]],
    last: int,
) -> Symbolic:
    """For `kind` "scalar" or "tensor". `metric` names the metric's variables and its fields."""
    variables, shared = (dict.fromkeys(names, "the metric") for names in metric)
    starts = [_call(one, f"{kind}_start", functools.partial(start, one)) for one in species]
    y = Named({name: LinearForm.unknown(name) for name in variables})
    for one, own in zip(species, starts):
        _claim(variables, own, one)
        for name, value in own.items():
            rows = value[0] * 0 + 1 if isinstance(value, list) else None
            moments = [LinearForm({f"{name}[{l}]": rows}) for l in range(last + 1)]
            y[name] = LinearForm.unknown(name) if rows is None else moments

    def read(one: AbstractSpecies, method: str, *arguments: Any) -> Any:
        result = _call(one, method, lambda: getattr(one, method)(*arguments))
        _refuse_sources(one, method, result)
        return result

    stated = []
    for one in species:
        own = read(one, f"{kind}_fields", now, y)
        stated.append(Statement([own], set()))
        _claim(dict(variables), own, one)
        _claim(shared, own, one)
    fields = Named({name: LinearForm.unknown(name) for name in shared})
    others = StressEnergy(*map(LinearForm.unknown, StressEnergy._fields))
    after = (others,) if kind == "scalar" else ()
    for one, own, statement in zip(species, starts, stated):
        stress = read(one, "stress_energy" if after else "tensor_stress", now, y, *after)
        if after and not isinstance(stress, StressEnergy):
            raise _error(one, "stress_energy", "must return a StressEnergy.")
        ladders = read(one, f"{kind}_ladders", now, y, fields)
        rates = read(one, f"{kind}_rates", now, y, fields, *after)
        exchange = read(one, f"{kind}_exchange", now, y, fields)
        statement.terms.extend([stress, ladders, rates, exchange])
        drives_waves = not after and isinstance(stress, LinearForm)
        statement.variables.update(ladders, rates, exchange, ["h_dot"] if drives_waves else [])
        lists = {name for name, value in own.items() if isinstance(value, list)}
        for method, given, wanted in (
            ("ladders", ladders, lists),
            ("rates", rates, own.keys() - lists),
        ):
            for name in sorted(wanted - given.keys()):
                problem = f"is missing, or leaves out {name}, which {kind}_start has."
                raise _error(one, f"{kind}_{method}", problem)
            for name in sorted(given.keys() - wanted):
                form = "a list of moments" if method == "ladders" else "an array"
                problem = f"gives {name}, so {kind}_start must give it as {form}."
                raise _error(one, f"{kind}_{method}", problem)
        for name, change in exchange.items():
            if name not in y or isinstance(y[name], list) != isinstance(change, Ladder):
                problem = f"needs a rate for a fluid variable, or a Ladder for a ladder: {name}."
                raise _error(one, f"{kind}_exchange", problem)
            if name in ("photons", "polarization") and not isinstance(one, AbstractScatterer):
                problem = "changes the photons, so its class must be an AbstractScatterer."
                raise _error(one, f"{kind}_exchange", problem)
        for name, ladder in itertools.chain(ladders.items(), exchange.items()):
            if isinstance(ladder, Ladder):
                _check_ladder(one, name, ladder, last)
    return Symbolic(y, fields, stated)


def _error(species: AbstractSpecies, method: str, problem: str) -> ValueError:
    return ValueError(f"{type(species).__name__}.{method} {problem}")


def _call(species: AbstractSpecies, method: str, call: Callable[[], Any]) -> Any:
    try:
        result = call()
    except (TypeError, AttributeError, IndexError) as error:
        if "linear" in str(error).lower():
            problem = (
                "is not linear in the perturbations. They may only be added, and multiplied by "
                "what does not depend on them; no function can be applied to them."
            )
            raise _error(species, method, problem) from error
        raise _error(species, method, f"fails: {error}") from error
    if result is None:
        raise _error(species, method, "returns nothing.")
    return result


def _claim(owners: dict[str, str], names: Iterable[str], species: AbstractSpecies) -> None:
    for name in names:
        if name in owners:
            raise ValueError(
                f"The name {name} of {type(species).__name__} collides with that of "
                f"{owners[name]}. Choose another, such as f'{name}_{{self.name}}'."
            )
        owners[name] = type(species).__name__


def _refuse_sources(species: AbstractSpecies, method: str, result: Any) -> None:
    def is_term(x: Any) -> bool:
        return isinstance(x, LinearForm | Ladder)

    for term in jax.tree.leaves(result, is_leaf=is_term):
        if isinstance(term, Ladder):
            _refuse_sources(species, method, dict(term.forcing))
        elif (
            term.has_constant
            if is_term(term)
            else not (isinstance(term, int | float) and term == 0)
        ):
            problem = "is not linear: it has a term with no perturbation in it. For none, write 0."
            raise _error(species, method, problem)


def _check_ladder(species: AbstractSpecies, name: str, ladder: Ladder, last: int) -> None:
    subject = f"The ladder {name} of {type(species).__name__}"
    if isinstance(ladder.speed, LinearForm) or isinstance(ladder.damping, LinearForm):
        raise ValueError(f"{subject} is not linear: its speed or damping holds a perturbation.")
    if not set(ladder.forcing) <= set(range(last + 1)) or ladder.damped_from > last + 1:
        raise ValueError(f"{subject} treats all l above {last} alike, and cannot force them.")
    for term in ladder.forcing.values():
        for moment in (key for key in getattr(term, "terms", ()) if "[" in key):
            raise ValueError(f"{subject} is forced by {moment}. Pass that through a field.")
