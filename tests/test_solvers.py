"""A model with diffrax's objects: its arguments, its records, and its results beside the grid's."""

import copy
import dataclasses
import json
import pickle
import re
import subprocess
import sys

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcmb import AveragingPID, Cosmology, ExactStages, Model, models
from jaxcmb.batch.job import Job
from jaxcmb.batch.rows import Rows
from jaxcmb.batch.store import Store
from jaxcmb.cli import main
from jaxcmb.inference import Fisher, Fit, ParameterSpace, fisher, fit, sample
from jaxcmb.interop import model_from_file
from jaxcmb.likelihoods import BAO
from jaxcmb.model.accuracy import largest_errors
from jaxcmb.model.solvers import finer_solver, solver_record
from jaxcmb.output.records import options_of

PID = diffrax.PIDController(rtol=1e-5, atol=1e-9)
SMALL = dict(l_max=300, lensing=False, precision="fast")
slow = pytest.mark.slow


def with_jump(tau):
    return Model(stepsize_controller=diffrax.PIDController(1e-5, 1e-9, jump_ts=jnp.array([tau])))


def test_the_default_model_does_not_import_diffrax():
    script = (
        "import sys, jaxcmb, jaxcmb.cli; from jaxcmb.output.records import options_of;"
        "print(*options_of(jaxcmb.Model()), 'diffrax' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "l_max lensing nonlinear precision False\n"


def test_each_argument_alone_leaves_the_others_at_their_defaults():
    usual = solver_record(Model(solver=ExactStages()))
    assert usual == dict(
        solver="ExactStages()",
        stepsize_controller="AveragingPID(rtol=1e-06, atol=1e-09)",
        adjoint=None,
        max_steps=65536,
    )
    for name, value in dict(
        solver=diffrax.Kvaerno5(), stepsize_controller=PID, adjoint=diffrax.ForwardMode()
    ).items():
        model = Model(**{name: value})
        assert getattr(model, name) is value
        assert solver_record(model) == usual | {name: repr(value)}


@pytest.mark.parametrize(
    "options, error, message",
    [
        (dict(solver="Kvaerno5"), TypeError, "not a diffrax.AbstractSolver"),
        (dict(solver=diffrax.Kvaerno5), TypeError, "is a class"),
        (dict(solver=PID), TypeError, "not a diffrax.AbstractSolver"),
        (dict(stepsize_controller=1e-5), TypeError, "such as diffrax.PIDController"),
        (dict(adjoint=True), TypeError, "not a diffrax.AbstractAdjoint"),
        (dict(solver=diffrax.Euler()), ValueError, "no error estimate"),
        (dict(solver=diffrax.KenCarp4()), ValueError, "several terms"),
        (dict(solver=diffrax.HalfSolver(diffrax.Kvaerno3())), ValueError, "cannot wrap"),
        (dict(stepsize_controller=diffrax.ConstantStepSize()), ValueError, "its own times"),
        (dict(stepsize_controller=diffrax.StepTo([1.0, 2.0])), ValueError, "its own times"),
        (dict(adjoint=diffrax.BacksolveAdjoint()), ValueError, "back in time"),
        (dict(adjoint=diffrax.ImplicitAdjoint()), ValueError, "steady state"),
        (dict(stepsize_controller=diffrax.PIDController(-1e-5, 1e-9)), ValueError, "rtol"),
        (dict(stepsize_controller=diffrax.PIDController(1e-5, 0)), ValueError, "atol"),
        (
            dict(solver=diffrax.Tsit5(), stepsize_controller=AveragingPID(1, 1)),
            ValueError,
            "unstable",
        ),
        (dict(max_steps=1000), ValueError, "give a solver"),
        (dict(solver=ExactStages(), max_steps=0), ValueError, "whole number"),
        (dict(solver=ExactStages(), max_steps=10.5), ValueError, "whole number"),
    ],
)
def test_what_cannot_work_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        Model(**options)


@pytest.mark.filterwarnings("error")
def test_a_controller_with_arrays_is_static():
    model = with_jump(50.0)
    assert len({model, with_jump(50.0), dataclasses.replace(model), with_jump(60.0)}) == 2
    assert "jump_ts=(50.0,)" in options_of(model)["stepsize_controller"]
    assert jax.jit(lambda results: results)(model.solve(Cosmology())).model == model
    with pytest.raises(ValueError, match="holds a traced number"):
        jax.jit(with_jump)(50.0)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_is_the_same_model(copied):
    model = dataclasses.replace(with_jump(50.0), solver=diffrax.Kvaerno5())
    assert copied(model) == model and options_of(copied(model)) == options_of(model)


def test_the_finer_model_has_a_tenth_of_the_tolerances():
    controller = finer_solver(with_jump(50.0))["stepsize_controller"]
    assert (controller.rtol, controller.atol, *controller.jump_ts) == pytest.approx(
        (1e-6, 1e-10, 50)
    )
    with pytest.raises(ValueError, match="Unknown setting of the finer model 'l_max'"):
        Model().check_accuracy(Cosmology(), l_max=100)


def test_a_record_serves_as_a_file_of_settings(tmp_path):
    model = dataclasses.replace(with_jump(50.0), solver=diffrax.Kvaerno5(), max_steps=999)
    (path := tmp_path / "model.json").write_text(json.dumps(options_of(model)))
    assert model_from_file(path) == model


@pytest.mark.parametrize(
    "text, message",
    [
        ("Kvaerno", "Did you mean 'Kvaerno"),
        ("Kvaerno5(", "never closed"),
        ("Kvaerno5(order=3)", "order"),
        ("PIDController(1e-5, 1e-9)", "not a diffrax.AbstractSolver"),
        ("print(1)", "Unknown class 'print'"),
    ],
)
def test_text_that_is_no_solver(text, message, capsys):
    assert main(["spectra", "--set", f"solver={text}"]) != 0
    assert message in capsys.readouterr().err


def test_a_batch_is_not_resumed_with_another_solver(tmp_path):
    (table := tmp_path / "table.csv").write_text("h\n0.7\n")

    def store(model):
        return Store(tmp_path / "batch", Job(Rows(table), model).description(1))

    store(with_jump(50.0)).open([0])
    store(with_jump(50.0)).check()
    for other in (Model(), with_jump(60.0)):
        with pytest.raises(ValueError, match="differs in: model"):
            store(other).check()


def test_fisher_matrices_and_fits_record_the_solver(tmp_path):
    model, path = Model(solver=diffrax.Kvaerno5()), tmp_path / "result.json"
    problem = BAO([0.5], ["DM_over_rs"], [13.0], [[0.04]]), ParameterSpace(["h"])
    record, usual = solver_record(model), fisher(Model(), *problem)
    (usual + fisher(model, *problem)).save(path)
    assert Fisher.load(path).solvers == (record,)
    usual.save(path)
    assert "solver" not in path.read_text()
    fit(model, *problem).save(path)
    assert record.items() <= Fit.load(path).settings["model"].items()


@slow
def test_chains_are_not_resumed_with_another_solver(tmp_path):
    problem = BAO([0.5], ["DM_over_rs"], [13.0], [[0.04]]), ParameterSpace(["h"])
    options = dict(samples=5, chains=1, output=tmp_path / "run")
    with pytest.warns(UserWarning, match="Take care"):
        sample(Model(solver=diffrax.Kvaerno5()), *problem, **options)
    with pytest.raises(ValueError, match=r"drawn with solver = .*Kvaerno5"):
        sample(Model(), *problem, **options)


@slow
@pytest.mark.filterwarnings("error:Complex")
def test_curvature_isocurvature_tensors_and_a_species_agree_with_the_grid():
    cosmo = Cosmology(
        r=0.05,
        Omega_k=-0.02,
        species=dict(dark=models.DarkRadiation(0.3, 0.1, 1e-6, streams=True)),
        initial_conditions=models.Isocurvature(f_cdi=0.3),
    )
    grid, adaptive = Model(**SMALL), Model(**SMALL, stepsize_controller=PID)
    errors = largest_errors(grid.solve(cosmo), adaptive.solve(cosmo), matter=False)
    assert all(1e-7 < error < 1e-2 for error in errors.values()), errors


@slow
def test_the_power_spectrum_with_sound_waves_that_never_damp():
    cosmo, k = Cosmology(species=dict(fluid=models.DarkRadiation(0.3))), np.geomspace(1e-4, 10, 30)
    got = Model(**SMALL, solver=ExactStages()).matter_power(cosmo, k)
    np.testing.assert_allclose(got, Model(**SMALL).matter_power(cosmo, k), rtol=2e-3)


@slow
def test_both_modes_of_derivative_agree_with_the_grid():
    grid, adaptive = Model(**SMALL), Model(**SMALL, stepsize_controller=PID)
    got, want = (m.jacobian(Cosmology(), ["omega_cdm", "h"])[1] for m in (adaptive, grid))
    for name in got:
        np.testing.assert_allclose(got[name].tt[100], want[name].tt[100], rtol=5e-3)
    slope = jax.grad(lambda x: adaptive(Cosmology(omega_cdm=x)).tt[100])(Cosmology().omega_cdm)
    np.testing.assert_allclose(slope, got["omega_cdm"].tt[100], rtol=1e-4)


@slow
def test_a_failure_raises_if_concrete_and_is_nan_if_traced():
    model = Model(**SMALL, solver=diffrax.Tsit5(), max_steps=500)
    message = r"Tsit5 failed on the {} mode of k = [\d.]+ / Mpc. It used up max_steps = 500"
    with pytest.raises(ValueError, match=message.format("scalar")):
        model(Cosmology())
    with pytest.raises(ValueError, match=message.format(r"P\(k\)")):
        model.sigma8(Cosmology())
    assert np.isnan(jax.vmap(lambda h: model.sigma8(Cosmology(h=h)))(jnp.array([0.6, 0.7]))).all()


@slow
def test_a_jacobian_refuses_an_adjoint_that_has_no_forward_mode():
    model = Model(**SMALL, adjoint=diffrax.RecursiveCheckpointAdjoint())
    with pytest.raises(ValueError, match="Leave the model's adjoint out"):
        model.jacobian(Cosmology(), ["h"])


@slow
@pytest.mark.parametrize("solver", [ExactStages(), diffrax.Kvaerno5()], ids=["ours", "Kvaerno5"])
def test_a_gradient_lowers_for_cuda_with_no_host_callback(solver):
    model = Model(**SMALL, solver=solver)
    slope = jax.jit(jax.grad(lambda h: model(Cosmology(h=h, r=0.1)).tt[100]))
    module = jax.export.export(slope, platforms=["cuda"])(0.7).mlir_module()
    assert "stablehlo.while" in module and not re.search(r"custom_call @\w*callback", module)


@slow
def test_cobaya_takes_the_solver_as_text():
    cobaya = pytest.importorskip("cobaya")
    extra_args = dict(solver="Kvaerno5", stepsize_controller="PIDController(1e-5, 1e-9)")
    info = dict(
        theory={"jaxcmb.interop.cobaya.JaxCMB": dict(extra_args=extra_args)},
        likelihood=dict(one=None),
        params=dict(H0=dict(prior=dict(min=60, max=80)), ombh2=0.022, omch2=0.12, age=None),
    )
    run = cobaya.get_model(info)
    (name, theory), *_ = ((x, y) for x, y in run.theory.items() if x in info["theory"])
    assert (theory.model.solver, theory.model.stepsize_controller) == (diffrax.Kvaerno5(), PID)
    assert run.info()["theory"][name]["extra_args"] == extra_args
