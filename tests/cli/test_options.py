import argparse
from pathlib import Path

import pytest
from parameter_checks import assert_parameters

from jaxcmb import Model
from jaxcmb.cli import options

SAMPLES = Path(__file__).parents[1] / "interop" / "samples"
CAMB, CLASS = str(SAMPLES / "camb.ini"), str(SAMPLES / "class.ini")


def parse(*words):
    parser = argparse.ArgumentParser()
    options.add_cosmology_options(parser)
    options.add_model_options(parser)
    return parser.parse_args(words)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--set", "h=0.7", "r=0", "--set", "ns=1"], dict(h=0.7, r=0, n_s=1)),
        ([CAMB, "--set", "h=0.6", "mnu=0.1"], dict(h=0.6, m_nu=0.1, n_massive=3, omega_b=0.0231)),
        (["--set", "h=0.6", CAMB, "--set", "r=none"], dict(h=0.6, omega_b=0.0231, r=None)),
        ([CAMB, "--set", "Omega_b=0.04", "H0=75"], dict(omega_b=0.0225)),
        ([CLASS, "--set", "m_ncdm=0.1"], dict(m_nu=0.3, n_massive=3)),
        ([CLASS, "--set", "N_eff=4"], dict(N_eff=4, m_nu=0.15)),
    ],
)
def test_set_overrides_the_file_under_any_name(words, expected):
    assert_parameters(options.cosmology_from(parse(*words)), expected)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "text", ["get_tensor_cls = F\ninitial_ratio = 1", "output = tCl\nrecombination = recfast"]
)
def test_set_turns_on_the_tensors_that_a_file_leaves_off(tmp_path, text):
    (tmp_path / "a.ini").write_text(f"{text}\ntau_reio = 0.06")
    assert options.cosmology_from(parse(str(tmp_path / "a.ini"), "--set", "r=0.01")).r == 0.01


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_setting_that_an_option_overrides_causes_no_warning():
    arguments = parse("--set", "non_linear=hmcode", "h=0.7", "--nonlinear", "none")
    assert (options.model_from(arguments), options.cosmology_from(arguments).h) == (Model(), 0.7)


def test_options_override_the_file_which_overrides_a_commands_defaults():
    assert options.model_from(parse()) == Model()
    assert options.model_from(parse(), l_max=100) == Model(l_max=100)
    assert options.model_from(parse(CAMB), l_max=100) == Model(l_max=2200)
    arguments = parse(CAMB, "--l-max", "50", "--no-lensing", "--nonlinear", "--precision", "fast")
    assert options.model_from(arguments) == Model(50, False, "halofit", "fast")
    assert options.model_from(parse("--set", "do_nonlinear=2", "--nonlinear", "none")) == Model()
    assert options.cosmology_from(parse(CAMB)).r == 0.03


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["h", "=", "0.7"], "name=value"),
        (["h="], "name=value"),
        (["h=0.6", "h=0.7"], "h twice"),
        (["h=0.6", "H0=60"], "both set h"),
        (["h=0,7"], "decimal comma"),
    ],
)
def test_bad_assignments(words, message):
    with pytest.raises(ValueError, match=message):
        options.cosmology_from(parse("--set", *words))
