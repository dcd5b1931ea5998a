import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

from paper import catalogue, jobs, settings, store
from paper.report import cells, comparison
from paper.sorting2018.experiments import illustrations, uniform_costs

SNAKEMAKE = [sys.executable, "-m", "snakemake"]
FULL = settings.Settings()
TINY = ["--config", "scale=tiny"]


@pytest.fixture
def project(tmp_path):
    """A copy of the checkout under a path with spaces."""
    folder = tmp_path / "with some spaces"
    for name in ("arqmc", "paper", "profiles"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("Snakefile", "setup.py"):
        shutil.copy2(ROOT / name, folder)
    return folder


def snakemake(project, *arguments, fails=False):
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    done = subprocess.run([*SNAKEMAKE, *arguments], cwd=project, env=environment, capture_output=True, text=True)
    assert bool(done.returncode) == fails, done.stderr[-3000:]
    return done.stdout + done.stderr


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")
def test_the_whole_workflow_survives_a_kill_and_tracks_its_sources(project):
    results, tiny = project / "results" / "tiny", settings.Settings("tiny")
    (project / "results" / "full").mkdir(parents=True)
    log = project / "first.log"
    with (
        log.open("w") as file,
        subprocess.Popen([*SNAKEMAKE, *TINY], cwd=project, start_new_session=True, stderr=file) as first,
    ):
        while log.read_text().count("Finished job") < 4 and first.poll() is None:
            time.sleep(0.05)
        os.killpg(first.pid, signal.SIGKILL)
    written = {path: path.stat().st_mtime_ns for path in results.glob("*/runs/*.npz")}
    assert all(store.load(path) for path in written) and not (results / "report.pdf").exists()

    assert "results/tiny" in snakemake(project, *TINY)
    batches = [batch for document in catalogue.DOCUMENTS for batch in catalogue.batches(document, tiny).values()]
    kept = [
        all((results / job.path).stat().st_mtime_ns == written.get(results / job.path) for job in batch)
        for batch in batches
    ]
    assert sum(kept) >= 3  # the fourth may not have been recorded yet
    assert not list((project / "results" / "full").iterdir())
    assert (results / "report.pdf").read_bytes().startswith(b"%PDF")
    for document in catalogue.DOCUMENTS:
        for job in catalogue.jobs(document, tiny):
            if results / job.path in written or job.name == "illustrations":
                stored = store.load(results / job.path)
                for name, values in job.run(seed=1).items():
                    assert name == "seconds" or np.array_equal(stored[name], values)

    # Every printed row and measure has a cell of ours, whatever the size.
    rows = ["paper", "table", "case", "method", "measure"]
    ours, printed = pd.read_csv(results / "comparison.csv"), pd.read_csv(ROOT / "paper" / "published.csv")
    assert list(ours.columns) == [*printed.columns, "reproduced", "low", "high", "verdict", "note"]
    assert set(printed[rows].itertuples(index=False)) <= set(ours[rows].itertuples(index=False))
    assert np.isfinite(ours["reproduced"]).all() and ours[ours["k"].notna()]["published"].isna().all()

    def reruns(*edited):
        for name in edited:
            with (project / name).open("a") as file:
                file.write("# edited\n")
        return set(re.findall(r"output: results/tiny/(\w+/runs|\w+(?=/))", snakemake(project, "-n", *TINY)))

    assert reruns("paper/sizes.toml", "paper/grids2014/figures.py") == {"grids2014"}
    assert reruns("paper/grids2014/experiments.py") == {"grids2014", "grids2014/runs"}
    assert reruns("arqmc/_kernels/laws.pxi") >= {f"{document}/runs" for document in catalogue.DOCUMENTS}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"scael": "quick"}, "'scael'.* scale, seed, max_k"),
        ({"scale": "fast"}, "'fast'.* tiny, quick, full"),
        ({"seed": -1}, "seed must"),
        ({"max_k": 8}, "max_k must be an integer from 12 to 30, not 8"),
    ],
)
def test_a_mistyped_config_lists_what_would_do(config, message):
    with pytest.raises(ValueError, match=message):
        settings.from_config(config)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("full = { ks = [12, 10], m = 9 }", r"study\.full must be one or more, and rise"),
        ("full = { ks = [10], m = 1 }", r"m of study\.full must be an integer of at least 2, not 1"),
        ("full = { ks = [10], m = 9, n = 3 }", "'n'.* ks, m, stride"),
        ("full = { ks = [10.5], m = 9 }", "each k"),
        ("full = 10", "must be like"),
        ("ful = { ks = [10], m = 9 }", "tiny, quick, full"),
    ],
)
def test_mistyped_sizes(entry, message):
    with pytest.raises(ValueError, match=message):
        settings.parse_sizes(f"[study]\ntiny = {{ ks = [4], m = 2 }}\nquick = {{ ks = [4], m = 2 }}\n{entry}")


@pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")
def test_a_job_in_parts_equals_the_whole(tmp_path, monkeypatch):
    whole = jobs.job(uniform_costs, "sorting2018", "costs", name="Sobol", ks=[5, 6, 17], m=2)
    monkeypatch.setattr(catalogue, "jobs", lambda document, settings: whole.parts())
    assert len(whole.parts()) == 2
    for part in whole.parts():
        store.save(tmp_path / part.path, part.run(1), part, FULL, 0)
    joined = store.Runs(tmp_path, "sorting2018", FULL)("costs")
    for field in ("k", "n", "replicates"):
        np.testing.assert_array_equal(joined[field], whole.run(1)[field])


def test_the_full_scale_has_the_documents_sizes():
    assert settings.from_config({}).is_whole and not settings.from_config({"max_k": 20}).is_whole
    printed = pd.read_csv(ROOT / "paper" / "published.csv").dropna()
    for paper, rows in printed.groupby("paper"):
        assert set(rows["k"]) <= {k for job in catalogue.jobs(paper, FULL) for k in job.parameters.get("ks", ())}
    paths = [job.path for document in catalogue.DOCUMENTS for job in catalogue.jobs(document, FULL)]
    assert len(set(paths)) == len(paths)


def test_streams_depend_on_the_seed_and_the_name_alone():
    def states(name, seed):
        return jobs.job(illustrations, "sorting2018", name).run(seed)["states"].tobytes()

    assert len({states("a", 1), states("b", 1), states("a", 2), states("a", 1)}) == 3


def test_stored_results(tmp_path):
    path, job = tmp_path / "run.npz", jobs.job(illustrations, "sorting2018", "a", m=3)
    store.save(path, {"x": [1.5]}, job, settings.Settings("quick", 7), 0.5)
    record = store.load(path)["record"]
    assert (record["format"], record["seed"], record["parameters"]) == (1, 7, {"m": 3})
    assert record["library"] and record["processor"]
    with pytest.raises(KeyboardInterrupt), store.replacing(path) as partial:
        partial.write_bytes(b"half")
        raise KeyboardInterrupt
    assert store.load(str(path))["x"] == [1.5] and list(tmp_path.iterdir()) == [path]
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="not a whole result"):
        store.load(path)
    np.savez(path, record=json.dumps({"format": 2}))
    with pytest.raises(ValueError, match="has format 2"):
        store.load(path)


@pytest.mark.parametrize(
    ("measure", "published", "reproduced", "verdict"),
    [
        ("vrf", 1, 2.99, "agrees"),
        ("vrf", 1, 3.01, "differs"),
        ("efficiency", 100, 49.7, "differs"),
        ("slope", -3, -3.21, "differs"),
        ("neg_log10_var", 19, 19.29, "agrees"),
        ("cpu_seconds", 100, 1, "not judged"),
        ("vrf", np.nan, 1, "not printed"),
    ],
)
def test_verdicts(measure, published, reproduced, verdict):
    assert comparison.verdict(measure, published, reproduced) == verdict


def test_a_cell_finds_a_known_gain(rng):
    run = {
        "k": [4],
        "n": np.array([16]),
        "work": np.array([6]),
        "replicates": rng.normal(0, 0.05, (1, 800, 1)),
    }
    reference = {"path_variance": [4], "work": 3}
    for measure, exact in (("vrf", 100), ("efficiency", 50)):
        (cell,) = cells.gain_cells("", "", run, reference, measure=measure)
        assert 0.8 * exact < cell.low < exact < cell.high < 1.2 * exact
