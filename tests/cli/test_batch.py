"""`jaxcmb batch`: its bookkeeping on a toy model, then real processes on the real one."""

import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import jax
import numpy as np
import pytest
from toy_model import ToyModel

from jaxcmb import Cosmology
from jaxcmb.batch import read_batch
from jaxcmb.cli import main

HUBBLES = np.linspace(0.6, 0.75, 6)


@pytest.fixture
def batch(toy):
    def batch(table, *words):
        Path("scan.csv").write_text(table)
        return main(["batch", "scan.csv", "--chunk-size", "2", *words])

    return batch


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("chunk-*.h5")}


def test_rows_override_set_which_overrides_the_base(batch):
    Path("base.yaml").write_text("H0: 60\nns: 0.9\nAs: 1e-9")
    words = ["--base", "base.yaml", "--set", "n_s=1", "--jacobian", "A_s,h"]
    assert batch("h,r\n0.7,0.1\n0.8,none\n0.9,0.2", *words) == 0
    found = read_batch("scan-spectra")
    spectra, ell = ToyModel()(Cosmology(h=0.9, r=0.2, n_s=1, A_s=1e-9)), np.arange(2, 41)
    np.testing.assert_array_equal(found.spectra.tensor.bb[2], spectra.tensor.bb)
    slope = -1.03 * ell * np.sin(0.9 * ell) / (10 * (ell + 1) ** 2)  # of the toy's lensed TE
    np.testing.assert_allclose(found.derivatives["h"].te[2, 2:], slope, rtol=1e-12)
    assert np.isnan(found.spectra.tensor.bb[1]).all()


def test_bad_rows_are_reported_and_the_rest_kept(batch, capsys):
    assert batch("name,h\na,67\nb,x\nc,0.7\nd,\ne,0.8") == 3
    found, printed = read_batch("scan-spectra"), capsys.readouterr()
    assert (found.labels, list(found.errors)) == (["c", "e"], [0, 1, 3])
    assert found.spectra.tt.shape == (2, 41)
    assert "h = 67 is outside" in found.errors[0]
    assert "h = x (line 3) is not a number" in printed.err
    assert "Rows: 4 of 5" in printed.err
    assert "2 of 5 rows" in printed.out


def test_every_warning_is_stored_and_the_first_few_are_shown(batch, capsys):
    assert batch("\n".join(["h,accuracy_boost", "0.7,1", *["0.7,2"] * 12])) == 0
    stored = read_batch("scan-spectra").warnings
    assert list(stored) == list(range(1, 13))
    assert "accuracy_boost = 2 (line 14)" in stored[12]
    assert capsys.readouterr().err.count("warning: accuracy_boost") == 10


def test_a_result_that_is_not_finite_is_a_bad_row(batch, monkeypatch):
    solve = ToyModel.__call__

    def spoiled(model, cosmo):
        return jax.tree.map(lambda x: x * (np.nan if cosmo.h == 0.8 else 1), solve(model, cosmo))

    monkeypatch.setattr(ToyModel, "__call__", spoiled)
    assert batch("h\n0.7\n0.8") == 3
    assert read_batch("scan-spectra").errors == {1: "Line 3: The result is not finite, in tt."}


def test_the_tasks_of_a_job_array_need_no_coordinator(batch, capsys):
    table = "h\n0.6\n0.7\n0.8"
    assert batch(table, "--processes", "2", "--process-id", "1") == 0
    assert list(stamps("scan-spectra")) == ["chunk-000001.h5"]
    assert "1 chunks of the others" in capsys.readouterr().out
    assert batch(table, "--processes", "2", "--process-id", "0") == 0
    assert list(read_batch("scan-spectra").parameters["h"]) == [0.6, 0.7, 0.8]


def test_only_the_same_batch_is_resumed(batch, capsys):
    table = "h\n0.6\n0.7\n0.8"
    assert batch(table) == 0
    before = stamps("scan-spectra")
    assert batch(table) == 0
    for other, words, difference in [
        (table + "1", [], "table"),
        (table, ["--l-max", "30"], "model"),
        (table, ["--set", "r=0"], "settings"),
        (table, ["--jacobian", "h"], "jacobian"),
    ]:
        assert batch(other, *words) == 1
        assert f"differs in: {difference}." in capsys.readouterr().err
    assert stamps("scan-spectra") == before


@pytest.mark.parametrize(
    ("table", "words", "message"),
    [
        ("h\n67\n68", "", "None of the table's 2 rows"),
        ("h,H0\n0.7,70", "", "both set h"),
        ("h\n0.7", "--jacobian r", "r is None"),
        ("h\n0.7", "--set omk=0.9", "Omega_k = 0.9 is outside"),
        ("h\n0.7", "--chunk-size 0", "at least 1"),
        ("h\n0.7", "-o .", "holds other files"),
        ("h\n0.7", "-o scan.csv", "not a folder"),
        ("h\n0.7", "-o absent/out", "does not exist"),
        ("h\n0.7", "--processes 2", "Give both"),
        ("h\n0.7", "--coordinator 127.0.0.1 --processes 2 --process-id 0", "HOST:PORT"),
        ("h\n0.7", "--coordinator 127.0.0.1 --processes 2 --process-id 2", "--process-id 2"),
    ],
)
def test_a_batch_that_cannot_work_writes_nothing(batch, capsys, tmp_path, table, words, message):
    assert batch(table, *words.split()) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["scan.csv"]


def real_batch(folder):
    Path("scan.csv").write_text("\n".join(["h", *map(str, HUBBLES)]))
    return ["batch", "scan.csv", "--set", "r=0.05", "--chunk-size", "1", "-o", folder]


@contextmanager
def started(*words):
    with subprocess.Popen([sys.executable, "-m", "jaxcmb", *words]) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def expected(model, cosmo):
    """What this single process computes."""
    return jax.tree.map(lambda *x: np.stack(x), *(model(cosmo.replace(h=h)) for h in HUBBLES))


def assert_complete(folder, expected):
    found = read_batch(folder)
    np.testing.assert_array_equal(found.parameters["h"], HUBBLES)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-12), found.spectra, expected)


def test_two_processes_give_what_one_does(expected, capfd):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    words = [*real_batch("two"), "--coordinator", address, "--processes", "2", "--process-id"]
    with ExitStack() as stack:
        processes = [stack.enter_context(started(*words, index)) for index in "01"]
        assert [process.wait(timeout=900) for process in processes] == [0, 0]
    assert_complete("two", expected)
    printed = capfd.readouterr()
    assert printed.err.count("Rows: 3 of 3") == 2
    assert "6 of 6 rows" in printed.out


def test_a_batch_that_is_killed_halfway_resumes(expected, capfd):
    words = real_batch("killed")
    with started(*words) as process:
        while len(stamps("killed")) < 2 and process.poll() is None:
            time.sleep(0.005)
    before = stamps("killed")
    assert 2 <= len(before) < 6
    Path("killed/.partial-0123abcd-chunk-000005.h5").write_text("cut short")
    assert main(words) == 0
    assert f"Resuming: {len(before)} of 6" in capfd.readouterr().err
    assert before.items() <= stamps("killed").items()
    assert not list(Path("killed").glob(".partial*"))
    assert_complete("killed", expected)
