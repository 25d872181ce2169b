"""The parameters of a universe, and the modules that add to its physics."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

import equinox as eqx
import jax
from jaxtyping import Array

from . import fields
from .errors import Requirement, check_names, is_traced, raise_if_concrete
from .fields import Real, component, parameter, with_fields
from .species import AbstractDarkEnergy, AbstractSpecies, omega_dark_energy
from .spectra import Spectra

RECOMBINATIONS = ("recfast", "hyrec")
# Omega_m = 1 leaves the dark energy minus the radiation. A lower density is taken for a slip.
LOWEST_OMEGA_DARK_ENERGY = -0.01


class _NamesChecked(type(eqx.Module)):  # type: ignore[misc]
    def __call__(cls, *args: object, **values: object) -> Any:
        paths = [name for name in values if name.partition(".")[0] in COMPONENTS]
        check_names("parameter", values.keys() - paths, fields.own_fields(cls))
        if paths:
            built = fields.assign(_DEFAULT, {path: values.pop(path) for path in paths})
            values |= {name: getattr(built, name) for name in COMPONENTS}
        return super().__call__(*args, **values)


class Cosmology(eqx.Module, metaclass=_NamesChecked):
    """Cosmological parameters, at the Planck 2018 values unless given.

    Every real number is a differentiable leaf. A concrete value outside its range raises
    `ValueError`; a traced one makes the model's results NaN.

    Attributes:
        omega_b, omega_cdm: Omega h^2 of baryons and cold dark matter.
        h: H0 / (100 km/s/Mpc).
        tau_reio: Optical depth of reionization. At 0 there is none.
        A_s, n_s, alpha_s: Amplitude, index and running of the curvature spectrum at `k_pivot`.
        r: Tensor-to-scalar ratio at `k_pivot_tensor`. None leaves tensors out; 0.0 solves them.
        n_t: Tensor index. None takes it, and its running, from the consistency relation.
        k_pivot, k_pivot_tensor: The pivots, in 1/Mpc.
        m_nu: Summed neutrino mass in eV, shared equally by `n_massive` species.
        N_eff: Effective number of neutrinos, the massive ones included.
        Y_He: Helium mass fraction. None takes it from nucleosynthesis.
        T_cmb: The CMB's temperature today, in kelvin.
        w0, wa: The dark energy's equation of state, w0 + wa (1 - a).
        reionization_width: Width in redshift of hydrogen's reionization.
        A_lens: Multiplies the spectrum of the lensing potential.
        Omega_k: Negative for a closed universe. None is flat; 0.0 is solved as curved.
        log_T_AGN: log10 of the heating temperature in HMcode's feedback. None leaves that out.
        recombination: "recfast", as CAMB has it, or "hyrec", which follows HyRec-2.
        electron_mass, fine_structure: Their values at recombination over today's. None is 1.
        scalar_power, tensor_power: An Equinox module that maps an array of k in 1/Mpc to the
            dimensionless primordial spectrum, in place of the power law.
        species: Further species, by the names that their parameters' paths are to have.
        dark_energy: In place of that of `w0` and `wa`.
        reionization: In place of the tanh step.
        initial_conditions: Further modes beside the adiabatic one.
        propagation: What befalls the spectra on their way to us, such as a rotation.

    Example:
        >>> import jaxcmb
        >>> cosmo = jaxcmb.Cosmology(h=0.7, r=0.01)
        >>> print(cosmo.replace(n_s=1.0).n_s, cosmo.n_s)
        1.0 0.9649
    """

    _: dataclasses.KW_ONLY
    omega_b: Real = parameter(
        0.02237, 0.003, 0.12, label=r"\Omega_b h^2", hint="It is Omega_b h^2."
    )
    omega_cdm: Real = parameter(0.12, 0, 1.2, label=r"\Omega_c h^2", hint="It is Omega_cdm h^2.")
    h: Real = parameter(
        0.6736, 0.15, 1.5, label="h", hint="It is H0 / (100 km/s/Mpc): for H0 = 67, give h = 0.67."
    )
    tau_reio: Real = parameter(
        0.0544, 0, 1, label=r"\tau", hint="No reionization redshift gives that optical depth."
    )
    A_s: Real = parameter(
        2.1e-9,
        0,
        1e-6,
        label="A_s",
        hint="For logA = ln(1e10 A_s), give A_s = 1e-10 * exp(logA).",
        primordial=True,
    )
    n_s: Real = parameter(0.9649, 0, 2, label="n_s", primordial=True)
    alpha_s: Real = parameter(
        0.0,
        -1,
        0.3,
        label=r"\alpha_s",
        hint="Above that, the lensing integral diverges.",
        primordial=True,
    )
    r: Real | None = parameter(
        None, 0, 10, label="r", hint="Use r=None for no tensors.", primordial=True, none_means=0.0
    )
    n_t: Real | None = parameter(
        None,
        -3,
        3,
        label="n_t",
        hint="The k integral diverges at n_t = -4, and depends on where it ends above about 3.",
        primordial=True,
    )
    m_nu: Real = parameter(
        0.06, 0, 10, unit="eV", label=r"\Sigma m_\nu", hint="It is the summed mass."
    )
    n_massive: int = eqx.field(default=1, static=True)
    N_eff: Real = parameter(3.044, 0, 10, label=r"N_\mathrm{eff}")
    Y_He: Real | None = parameter(
        None,
        0.01,
        0.6,
        label=r"Y_\mathrm{He}",
        hint="It is a mass fraction; None takes it from nucleosynthesis.",
    )
    T_cmb: Real = parameter(2.7255, 2, 3.5, unit="kelvin", label=r"T_\mathrm{cmb}")
    w0: Real = parameter(-1.0, -5, 2, label="w_0")
    wa: Real = parameter(0.0, -8, 5, label="w_a")
    k_pivot: Real = parameter(
        0.05, 1e-4, 1, unit="/ Mpc", label=r"k_\mathrm{pivot}", primordial=True
    )
    k_pivot_tensor: Real = parameter(
        0.05, 1e-4, 1, unit="/ Mpc", label=r"k_\mathrm{pivot,t}", primordial=True
    )
    reionization_width: Real = parameter(
        0.5, 0.3, 2, label=r"\Delta z_\mathrm{reio}", hint="It is a width in redshift."
    )
    A_lens: Real = parameter(1.0, 0, 5, label=r"A_\mathrm{lens}", primordial=True)
    Omega_k: Real | None = parameter(None, -0.3, 0.3, label=r"\Omega_K", none_means=0.0)
    log_T_AGN: Real | None = parameter(
        None, 7, 9, label=r"\log_{10} T_\mathrm{AGN}", hint="It is a logarithm.", primordial=True
    )
    recombination: str = eqx.field(default="recfast", static=True)
    electron_mass: Real | None = parameter(
        None, 0.7, 1.4, label="m_e / m_{e,0}", hint="It is a ratio to today's.", none_means=1.0
    )
    fine_structure: Real | None = parameter(
        None,
        0.85,
        1.15,
        label=r"\alpha / \alpha_0",
        hint="It is a ratio to today's.",
        none_means=1.0,
    )
    scalar_power: Callable[[Array], Array] | None = component(default=None, primordial=True)
    tensor_power: Callable[[Array], Array] | None = component(default=None, primordial=True)
    species: Mapping[str, AbstractSpecies] = component(default_factory=dict)
    dark_energy: AbstractDarkEnergy | None = component(default=None)
    reionization: Any = component(default=None)
    initial_conditions: Any = component(default=None)
    propagation: Callable[[Spectra], Spectra] | None = component(default=None, primordial=True)

    def __post_init__(self) -> None:
        for name, value in _normalized(self).items():
            setattr(self, name, value)

    def __check_init__(self) -> None:
        check(self)
        densities = self.omega_b, self.omega_cdm
        if not is_traced(densities) and 0.04 < self.omega_b < 0.06 and 0.2 < self.omega_cdm < 0.32:
            warnings.warn(
                f"omega_b = {self.omega_b:g} and omega_cdm = {self.omega_cdm:g} look like Omega_b "
                "and Omega_cdm. These parameters are Omega h^2: about 0.022 and 0.12.",
                stacklevel=2,
            )

    def replace(self, **changes: object) -> Self:
        """Returns a copy with some parameters changed. A name may be a dotted path into a module.

        Gradients and weights have the shape of a cosmology but not its ranges. So the copy is not
        checked if the original is out of range already, or is traced throughout.
        """
        changed = fields.assign(self, changes)
        changed = with_fields(changed, **_normalized(changed))
        try:
            changed.__check_init__()
        except ValueError:
            if not _may_be_a_gradient(self):
                raise
        return changed

    @classmethod
    def from_dict(cls, parameters: Mapping[str, object]) -> "Cosmology":
        """Returns the cosmology for our names, or CLASS's, CAMB's and Cobaya's. It can be traced.

        Each name is in its own code's units, and what is left out is at its default.

        Example:
            >>> import jaxcmb
            >>> print(jaxcmb.Cosmology.from_dict({"H0": 70, "ombh2": 0.022}).h)
            0.7
        """
        from .interop import cosmology_from_dict  # it needs the model, which needs this class

        return cosmology_from_dict(parameters)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Cosmology":
        """Returns the cosmology of a CAMB or CLASS .ini file, or of a YAML, TOML or JSON file."""
        from .interop import cosmology_from_file

        return cosmology_from_file(path)


_FIELDS = fields.own_fields(Cosmology)
# The real parameters of every cosmology. `fields.declarations(cosmo)` adds those of its modules.
DECLARED: dict[str, fields.Declaration] = {
    name: f.metadata["declaration"] for name, f in _FIELDS.items() if "declaration" in f.metadata
}
COMPONENTS: dict[str, fields.Declaration] = {
    name: f.metadata["component"] for name, f in _FIELDS.items() if "component" in f.metadata
}
# The fields that the transfer functions do not depend on.
PRIMORDIAL = tuple(name for name, own in (DECLARED | COMPONENTS).items() if own.primordial)
# What each module must be, and the methods that make it so.
_NEEDS = {
    "scalar_power": ("an Equinox module that is called with k", ("__call__", "power")),
    "tensor_power": ("an Equinox module that is called with k", ("__call__", "power")),
    "reionization": ("an AbstractReionization, with the method x_e", ("follows_tau",)),
    "initial_conditions": ("an AbstractInitialConditions, with modes and covariance", ("modes",)),
    "propagation": ("an Equinox module that is called with spectra", ("__call__",)),
}


def has_tensors(cosmo: Cosmology) -> bool:
    """Whether tensors are solved, as they are even at r = 0."""
    return cosmo.r is not None or cosmo.tensor_power is not None


def is_primordial(cosmo: Cosmology, path: str) -> bool:
    """Whether a change at `path` leaves the transfer functions as they are."""
    if path.partition(".")[0] in PRIMORDIAL:
        return True
    return "." in path and fields.declarations(cosmo).get(path, fields.Declaration()).primordial


def without_primordial(cosmo: Cosmology) -> Cosmology:
    """The same universe with the default primordial spectra."""
    return with_fields(cosmo, **{name: getattr(_DEFAULT, name) for name in PRIMORDIAL})


def with_numbers(cosmo: Cosmology) -> Cosmology:
    """The same universe with numbers for the None that stand for them, such as r = 0."""
    unset = (name for name in DECLARED if getattr(cosmo, name) is None)
    return with_fields(cosmo, **{name: DECLARED[name].none_means for name in unset})


def check(cosmo: Cosmology) -> None:
    """Raises for a bad concrete value. JAX's transformations build cosmologies without checks."""
    traced = is_traced(cosmo)
    raise_if_concrete(_ranges(cosmo, concrete=True) if traced else requirements(cosmo))


def _ranges(cosmo: Cosmology, concrete: bool = False) -> Iterator[Requirement]:
    is_plain = not any(getattr(cosmo, name) for name in COMPONENTS)
    for path, declared in (DECLARED if is_plain else fields.declarations(cosmo)).items():
        value = getattr(cosmo, path) if path in DECLARED else fields.value_at(cosmo, path)
        if value is not None and not (concrete and is_traced(value)):
            if path in DECLARED:
                fields.check_single(path, value)
            yield declared.requirement(path, value)


def requirements(cosmo: Cosmology) -> Iterator[Requirement]:
    """All that can be asked of the parameters without solving anything."""
    yield from _ranges(cosmo)
    yield Requirement(
        (cosmo.m_nu == 0) | ((cosmo.N_eff > 0) & (cosmo.n_massive > 0)),
        f"m_nu = {{:g}} needs neutrinos, but n_massive = {cosmo.n_massive} and N_eff = {{:g}}.",
        (cosmo.m_nu, cosmo.N_eff),
    )
    yield Requirement(
        cosmo.w0 + cosmo.wa <= 0,
        "w0 + wa = {:g} is above 0: dark energy would outweigh matter at early times.",
        (cosmo.w0 + cosmo.wa,),
    )
    if not cosmo.species:  # theirs is known only with the background
        yield room_for_dark_energy(omega_dark_energy(cosmo), cosmo.h)
    for name in COMPONENTS:
        for _, module in fields.modules({name: getattr(cosmo, name)}):
            yield from getattr(module, "requirements", lambda _: ())(cosmo)


def room_for_dark_energy(omega: Real, h: Real) -> Requirement:
    """That the dark energy's Omega h^2, `omega`, is not negative."""
    return Requirement(
        omega >= LOWEST_OMEGA_DARK_ENERGY * h**2,
        "The dark-energy density would be negative: omega_b, omega_cdm and all else "
        "add up to {:g}, above h^2 = {:g}.",
        (h**2 - omega, h**2),
    )


def _may_be_a_gradient(cosmo: Cosmology) -> bool:
    """Whether it is out of range already, or traced throughout so that nothing can be told."""
    try:
        check(cosmo)
    except ValueError:
        return True
    values = (getattr(cosmo, name) for name in DECLARED)
    return all(is_traced(x) for x in values if x is not None)


def _normalized(cosmo: Cosmology) -> dict[str, Any]:
    """The fields, each in its one type. A value of the wrong kind is refused."""
    values = {
        name: fields.as_real(name, value)
        for name in DECLARED
        if (value := getattr(cosmo, name)) is not None or _FIELDS[name].default is not None
    }
    if isinstance(cosmo.n_massive, bool) or cosmo.n_massive not in range(11):
        raise ValueError(f"n_massive = {cosmo.n_massive!r} is not a whole number from 0 to 10.")
    values["n_massive"] = int(cosmo.n_massive)
    check_names("recombination", [cosmo.recombination], RECOMBINATIONS)
    _check_components(cosmo)
    values |= {name: fields.with_reals(getattr(cosmo, name), name) for name in COMPONENTS}
    for name in COMPONENTS.keys() - set(PRIMORDIAL):
        for path, leaf in jax.tree.leaves_with_path(values[name]):
            if not eqx.is_array(leaf):
                raise ValueError(
                    f"{name}.{jax.tree_util.keystr(path, simple=True, separator='.')} = {leaf!r} "
                    "is not a real number. Declare it as a float, or as eqx.field(static=True)."
                )
    return values


def _check_components(cosmo: Cosmology) -> None:
    for name, (kind, methods) in _NEEDS.items():
        module = getattr(cosmo, name)
        fits = isinstance(module, eqx.Module) and any(hasattr(module, m) for m in methods)
        if module is not None and not fits:
            raise ValueError(f"{name} must be {kind}, not {module!r}.")
    if not isinstance(cosmo.dark_energy, AbstractDarkEnergy | None):
        raise ValueError(f"dark_energy must be an AbstractDarkEnergy, not {cosmo.dark_energy!r}.")
    if not isinstance(cosmo.species, Mapping):
        raise ValueError("species must be a dictionary that names each, as in {'mine': Mine()}.")
    for name, species in cosmo.species.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"The species' name {name!r} must be letters, digits and underscores.")
        if isinstance(species, AbstractDarkEnergy):
            raise ValueError(f"species.{name} closes the universe, so give it as dark_energy.")
        if not isinstance(species, AbstractSpecies):
            raise ValueError(f"species.{name} must be an AbstractSpecies, not {species!r}.")


_DEFAULT = Cosmology()
