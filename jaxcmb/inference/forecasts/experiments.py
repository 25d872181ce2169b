"""What a forecast needs to know of an experiment."""

import os
from collections.abc import Sequence
from typing import Any, Self

from jaxtyping import Array, Float

from ...errors import check_names, enforce
from ...fields import Real
from ...spectra import Spectra
from . import delensing, vetting
from .files import read_experiment
from .mock import MockLikelihood
from .noise import Curves, combined
from .setups import Setup, channel_noise


class Experiment(Setup):
    """An instrument, its survey, and the use that is made of its maps.

    Any real number can be traced. One outside its range then makes the results NaN.

    Attributes:
        beam: Full width at half maximum, in arcminutes.
        noise: White temperature noise in muK arcmin.
        polarization_noise: By default sqrt(2) `noise`.
        knee, slope: The noise is multiplied by 1 + (l / knee)^slope.
        polarization_knee, polarization_slope: By default those of the temperature.
        frequency: In GHz. This and all the above are a number, or one number a channel.
        noise_file: "PATH:l,tt,ee", or several such: tables of N_l, in place of the above.
        f_sky: The observed fraction of the sky.
        l_min, l_max: The multipoles used, both included.
        l_max_t, l_max_phi: An earlier end for the temperature, and for the lensing potential.
        fields: Which of "t", "e" and "b" are used.
        foregrounds: True adds polarized dust and synchrotron, and a mapping sets their parameters.
        reconstruction: "quadratic" or "iterative" adds the potential's spectrum to the data.
        delensing: The fraction of the lensing B-mode power that is removed; or whose
            reconstruction removes it: "self", or another `Experiment` or its preset's name.
        name: Prefixes its nuisance parameters. Experiments of one name share them.

    Example:
        >>> from jaxcmb.inference import Experiment
        >>> survey = Experiment(beam=30.0, noise=2.0, f_sky=0.1, l_max=300, fields="eb")
        >>> print(f"{survey.noise_spectrum('b')[80]:.1e} muK^2")
        7.4e-07 muK^2
        >>> Experiment.preset("so-sat", f_sky=0.2).f_sky
        0.2
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        enforce(vetting.requirements(self))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], **changes: Any) -> Self:
        """Returns the experiment of a YAML, TOML or JSON file, with `changes` made to it.

        The file's keys are the names of the attributes and of the foregrounds' parameters.
        """
        return read_experiment(cls, path).replace(**changes)

    def noise_spectrum(self, field: str) -> Curves:
        """Returns N_l of "t", "e" or "b" in muK^2, divided by the beam, indexed by l from 0.

        Channels are combined with inverse-variance weights.
        """
        check_names("field", [field], ("t", "e", "b"))
        vetting.check_files_have(self, field)
        return combined(channel_noise(self, field))

    def lensing_noise(
        self, spectra: Spectra, estimators: Sequence[str] | None = None
    ) -> Float[Array, " ell"]:
        """Returns N_L of the lensing potential, to compare with `spectra.pp`, indexed by L from 0.

        It combines `estimators`: by default all of tt, te, ee, tb and eb that the fields allow.
        """
        return delensing.reconstruction_of(self, spectra, estimators).noise

    def delensed_fraction(self, spectra: Spectra) -> Curves:
        """Returns the part of the lensing B-mode power that `delensing` removes, by l from 0."""
        return delensing.removed_by(self, spectra)

    def observe(self, spectra: Spectra, **foregrounds: Real) -> MockLikelihood:
        """Returns the likelihood of data that equal `spectra` plus the noise, with no scatter.

        `foregrounds` are parameters in which the sky differs from the experiment's model of it.
        """
        mock = MockLikelihood(self, spectra)
        return mock.of_sky(spectra, foregrounds) if foregrounds else mock
