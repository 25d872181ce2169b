"""Turns the parameters of a Cobaya run into a cosmology, in a slow and a fast step."""

from collections.abc import Collection, Mapping
from typing import Any

import jax

from ...cosmology import PRIMORDIAL, Cosmology
from ...errors import held_warnings
from ...model import Results
from ...parameters.setting import Setting, Setup, as_settings
from ...precision import as_precision
from ..nonlinear import SWITCHES
from ..stand_ins import amplitude_for, resolve
from ..translation import model_options, translate
from .derived import NEED_SIGMA8, peer_values

_H0_RANGE = (10, 100)  # the default of CAMB's theta_H0_range


class Run:
    """Making it checks the settings against each other, and gives the warnings once for all points.

    Attributes:
        theory: "camb" or "classy".
        fixed: The `extra_args`, and the parameters that are constant.
        varying: The other parameters.
        options: The arguments of `Model`.
        fit: For a nonlinear P(k), if one is wanted. It has a switch apart from that of lensing.
    """

    def __init__(
        self, theory: str, fixed: Mapping[str, Any], varying: Collection[str], wants_fit: bool
    ) -> None:
        self.theory, self.fixed, self.varying = theory, dict(fixed), set(varying)
        self.options = self._options()
        self.fit = self.options.get("nonlinear")
        if wants_fit and self.fit is None:
            if theory == "classy":
                raise ValueError("A likelihood needs a nonlinear P(k), but non_linear is none.")
            self.fixed = {name: x for name, x in self.fixed.items() if name not in SWITCHES}
            self.fixed["NonLinear"] = "NonLinear_both"
            self.fit = self._options()["nonlinear"]
        jax.eval_shape(lambda values: self._translate(values).valid, dict.fromkeys(varying, 1.0))

    def slow_cosmology(self, values: Mapping[str, float]) -> Cosmology:
        """With default primordial parameters, and r = 0 if the run has tensors."""
        setup = self.setup(dict.fromkeys(self.varying, 0.0) | dict(values))
        claims = setup.parameters
        tensors = [claims[field].value for field in ("r", "tensor_power") if field in claims]
        base = Cosmology(r=0.0 if any(x is not None for x in tensors) else None)
        slow = {field: claim for field, claim in claims.items() if not _is_primordial(field)}
        precision = as_precision(self.options.get("precision", "default"))
        cosmo = resolve(setup._replace(parameters=slow), base, precision)
        if self.theory == "camb" and "h" in slow and slow["h"].quantity != "h":
            allowed = Setting("theta_H0_range", self.fixed.get("theta_H0_range", _H0_RANGE))
            (low, high), H0 = allowed.numbers(2), 100 * cosmo.h
            if not low <= H0 <= high:
                raise ValueError(f"H0 = {H0:g} is outside theta_H0_range, {low:g} to {high:g}.")
        return cosmo

    def results(self, values: Mapping[str, float], solved: Results, **tables: object) -> Results:
        """With the fast parameters too. It solves nothing again, even for an angle or sigma8."""

        def replaced(cosmo: Cosmology) -> Results:
            return solved.replace(**{name: getattr(cosmo, name) for name in PRIMORDIAL} | tables)

        claims = self.setup(values).parameters
        fast = {field: x for field, x in claims.items() if _is_primordial(field)}
        if "A_s" in fast and (amplitude := fast["A_s"]).quantity in NEED_SIGMA8:
            if not amplitude.value > 0:
                raise ValueError(f"{amplitude.source} must be positive.")

            def measure(cosmo: Cosmology) -> float:
                return peer_values([amplitude.quantity], replaced(cosmo))[amplitude.quantity]

            del fast["A_s"]
            A_s = amplitude_for(amplitude.value, measure, resolve(Setup(fast), solved.cosmo))
            fast["A_s"] = amplitude._replace(quantity="A_s", value=A_s)
        return replaced(resolve(Setup(fast), solved.cosmo))

    def setup(self, values: Mapping[str, float]) -> Setup:
        """What fixes each field at this point, without the warnings given at the start."""
        with held_warnings():
            return self._translate(values)

    def _translate(self, values: Mapping[str, float]) -> Setup:
        settings = as_settings(self.fixed | dict(values))
        return translate(settings, theory=self.theory, varying=self.varying)

    def _options(self) -> dict[str, Any]:
        with held_warnings():
            return model_options(as_settings(self.fixed), theory=self.theory)


def _is_primordial(path: str) -> bool:
    return path.partition(".")[0] in PRIMORDIAL
