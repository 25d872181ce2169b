"""The folder of entries, and the command that shows it."""

import os
import resource
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from jaxcmb.cli import main
from jaxcmb.programs import store

NAME, OTHER, THIRD = (f"the_spectra-{digit * 32}.program" for digit in "abc")


@pytest.fixture(autouse=True)
def place(monkeypatch, tmp_path):
    monkeypatch.setenv("JAXCMB_CACHE", str(tmp_path / "store"))
    return tmp_path / "store" / "programs"


def test_the_variable_moves_it_or_turns_it_off(monkeypatch, tmp_path, place):
    assert store.folder() == place
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("JAXCMB_CACHE", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    assert store.folder() == tmp_path / "xdg" / "jaxcmb" / "programs"
    monkeypatch.setenv("XDG_CACHE_HOME", "")
    assert store.folder() == tmp_path / ".cache" / "jaxcmb" / "programs"
    monkeypatch.chdir(tmp_path)
    for word in ("off", "OFF", "0"):
        monkeypatch.setenv("JAXCMB_CACHE", word)
        store.write(NAME, b"program")
        assert store.read(NAME) is None
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "spoil", [lambda x: x[:-1], lambda x: x[:5], lambda x: b"", lambda x: x[:-1] + b"!"]
)
def test_a_damaged_entry_is_not_read_and_is_replaced(place, spoil):
    store.write(NAME, b"program")
    (place / NAME).write_bytes(spoil((place / NAME).read_bytes()))
    assert store.read(NAME) is None
    store.write(NAME, b"program")
    assert store.read(NAME) == b"program"


def test_an_entry_under_another_name_is_not_read(place):
    store.write(NAME, b"program")
    (place / NAME).rename(place / OTHER)
    assert store.read(OTHER) is None


def test_readers_see_whole_entries_while_others_write():
    contents = [bytes([n]) * 300_000 for n in range(4)]

    def work(content):
        return {store.write(NAME, content) or store.read(NAME) for _ in range(20)}

    with ThreadPoolExecutor(4) as pool:
        assert set().union(*pool.map(work, contents)) <= set(contents)
    assert [entry.path.name for entry in store.entries()] == [NAME]


def test_a_full_disk_leaves_the_old_entry_and_nothing_else(place):
    store.write(NAME, b"program")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000_000, limits[1]))
    try:
        store.write(NAME, bytes(11_000_000))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert store.read(NAME) == b"program"
    assert os.listdir(place) == [NAME]


def test_a_folder_that_cannot_be_made_is_no_error(place):
    place.parent.write_text("a file")
    store.write(NAME, b"program")
    assert store.read(NAME) is None
    assert store.entries() == []


def test_what_another_user_could_have_written_is_not_loaded(place):
    store.write(NAME, b"program")
    assert place.stat().st_mode & 0o777 == 0o700
    (place / NAME).chmod(0o666)
    assert store.read(NAME) is None
    store.write(NAME, b"program")
    place.chmod(0o775)
    with pytest.warns(UserWarning, match="another user could change them"):
        assert store.read(NAME) is None


def test_the_least_recently_used_make_room(monkeypatch, place):
    monkeypatch.setattr(store, "CAPACITY", 25_000)
    for age, name in ((200, NAME), (100, OTHER)):
        store.write(name, bytes(10_000))
        os.utime(place / name, (time.time() - age,) * 2)
    left = place / f"{'d' * 32}.x1.partial"
    left.touch()
    os.utime(left, (0, 0))
    store.read(NAME)
    store.write(THIRD, bytes(10_000))
    assert sorted(os.listdir(place)) == [NAME, THIRD]


def test_the_command_shows_and_clears_only_what_is_ours(capsys, place):
    store.write(NAME, bytes(2_000_000))
    (place / "notes.program").write_text("mine")
    assert main(["cache"]) == 0
    shown = capsys.readouterr().out
    assert f"{place}: 1 programs, 2 MB of at most 2000 MB" in shown
    assert "1 x the spectra" in shown
    assert main(["cache", "--clear"]) == 0
    assert os.listdir(place) == ["notes.program"]
