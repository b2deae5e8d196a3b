"""Resuming from finished chunks, and refusing chunks that are not this run's."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import crade_ref as crade
from crade_ref.studies import Study, checkpoints, executors, run_study
from crade_ref.studies.checkpoints import chunk_files, remove_checkpoints

# Another BLAS sums in another order.
ROUNDING = 1e-9


@pytest.fixture
def run(tmp_path):
    return lambda study, **options: run_study(study, workers=1, checkpoints=tmp_path, **options)


def test_an_interrupted_run_does_only_the_rest_and_ends_the_same(study, run, monkeypatch):
    expected = run_study(study, workers=1)
    real, started = executors.run_chunk, []

    def interrupted_once(group, chunk):
        started.append(chunk)
        if len(started) == 4:
            raise KeyboardInterrupt
        return real(group, chunk)

    monkeypatch.setattr(executors, "run_chunk", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        run(study)
    xr.testing.assert_identical(run(study), expected)
    assert len(started) == 6 + 1
    xr.testing.assert_identical(run(study), expected)
    assert len(started) == 6 + 1


def test_the_order_in_which_chunks_finish_changes_no_digit(study, run, tmp_path):
    expected = run(study)
    for path in chunk_files(tmp_path)[::3]:
        path.unlink()
    xr.testing.assert_identical(run(study), expected)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"rng": 1}, "seed is 0 there and 1 here"),
        ({}, {"reps": 1300}, "reps is 1200 there and 1300 here"),
        ({"level": 0.9}, {}, "level is 0.95 there"),
        ({"name": "other"}, {}, "study is 'custom' there"),
        ({"distributions": True}, {}, "distributions is False there"),
        ({"factors": {"noise": ["high", "low"], "p": [1, 5]}}, {}, "factors differ"),
        ({"methods": {"db": ("db", "hd"), "lin": ("lin", "hc0")}}, {}, "methods differ"),
    ],
)
def test_chunks_of_another_configuration_are_refused_and_left_alone(
    study, run, tmp_path, change, options, message
):
    run(study)
    before = [path.read_bytes() for path in chunk_files(tmp_path)]
    with pytest.raises(crade.CradeError, match=f"another configuration: {message}"):
        run(replace(study, **change), **options)
    assert [path.read_bytes() for path in chunk_files(tmp_path)] == before


def test_chunks_of_another_population_are_refused(study, run):
    def shifted(rng, **cell):
        pop = study.population(rng, **cell)
        return crade.Population(pop.y1 + 1e-9, pop.y0, pop.X, n1=pop.n1)

    run(study)
    with pytest.raises(crade.CradeError, match="populations differ"):
        run(replace(study, population=shifted))


def test_a_function_with_the_same_text_and_another_closure_is_told_apart(study, run):
    def with_shrinkage(factor):
        return replace(study, methods={"mine": (lambda y, z, X: factor * y @ z, "neyman")}, reps=4)

    xr.testing.assert_identical(run(with_shrinkage(0.5)), run(with_shrinkage(0.5)))
    with pytest.raises(crade.CradeError, match="methods differ"):
        run(with_shrinkage(0.6))


def change_one_number(path):
    with np.load(path) as archive:
        stored = archive["tally.summary.errors.squares"].tobytes()[:8]
    path.write_bytes(path.read_bytes().replace(stored, np.float64(1).tobytes()))


def shrink_one_shape(path):
    path.write_bytes(path.read_bytes().replace(b"(2, 2, 3, 81)", b"(2, 2, 1, 81)"))


def pickle_one_array(path):
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **arrays | {"tally.hd_smaller": arrays["tally.hd_smaller"].astype(object)})


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-100]),
        change_one_number,
        shrink_one_shape,
        pickle_one_array,
    ],
    ids=["empty", "cut short", "one number changed", "a shape shrunk", "pickled"],
)
def test_a_damaged_chunk_is_refused_and_the_remedy_works(study, run, tmp_path, damage):
    study = replace(study, distributions=True, reps=10)
    expected = run(study)
    path = chunk_files(tmp_path)[0]
    damage(path)
    with pytest.raises(crade.CradeError, match=f"{path.name}' is damaged; delete it"):
        run(study)
    path.unlink()
    xr.testing.assert_identical(run(study), expected)


def test_a_chunk_under_the_name_of_another_is_refused(study, run, tmp_path):
    run(study)
    first, second = chunk_files(tmp_path)[:2]
    first.replace(second)
    with pytest.raises(crade.CradeError, match="another chunk than its name says"):
        run(study)


def test_a_write_that_fails_half_way_leaves_no_chunk(study, run, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(crade.CradeError, match="No space left"):
        run(study)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("folder", "message"),
    [
        (3, "name of a folder"),
        ("", "name of a folder"),
        ("x" * 300, "too long"),
        ("file", "exists"),
    ],
    ids=["number", "empty", "long", "file"],
)
def test_what_cannot_be_a_folder_is_refused(study, folder, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    with pytest.raises(crade.CradeError, match=message):
        run_study(study, workers=1, checkpoints=folder)


def test_a_run_resumes_from_a_chunk_of_format_version_1(run, tmp_path, monkeypatch):
    """Release 0.1.0 wrote the file. Its seed has 63 bits, as fresh ones had. Never remake it."""

    def population(rng, *, shift):
        return crade.Population(np.arange(8) ** 2 + shift, np.arange(8), np.arange(8) % 3, n1=4)

    study = Study(population, {"shift": [0, 1]}, methods={"db": ("db", "hd_stable")}, reps=500)
    expected = run_study(study, rng=2**63 - 1, workers=1)
    stored = Path(__file__).parents[1] / "stored_formats" / "checkpoint-v1.npz"
    shutil.copy(stored, tmp_path / "chunk-000-0000.npz")
    monkeypatch.setattr(checkpoints, "__version__", "0.1.0")
    monkeypatch.setattr(executors, "run_chunk", None)
    xr.testing.assert_allclose(run(study, rng=2**63 - 1), expected, rtol=ROUNDING)


def test_clearing_up_spares_other_files(study, run, tmp_path):
    run(study)
    (tmp_path / "mine.txt").touch()
    remove_checkpoints(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.txt"]
