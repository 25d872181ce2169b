import pytest
from toy_model import ToyModel

from jaxcmb.cli import options


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setattr(options, "Model", ToyModel)
