"""The committed results: they belong to this code, and they can be drawn again."""

import dataclasses
import json
import shutil

import pandas as pd
import pytest
from conftest import ROOT
from scipy import stats

from paper import catalogue, comparison, publish, settings, store

RESULTS = ROOT / publish.RESULTS
SETTINGS = publish.published_settings(RESULTS)
DOCUMENTS = catalogue.DOCUMENTS


@pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")
@pytest.mark.parametrize(
    ("document", "name"),
    [
        ("markov2008", "queue_rho-0.8_Array-Sobol"),
        ("markov2008", "series_queues-3_Array-Korobov-Baker"),
        ("markov2008", "asian_s-60_Classical-Sobol"),
        ("markov2008", "cycle_rho-0.2_Array-Sobol"),
        ("cftp2010", "P2_backward_Array-Sobol"),
        ("cftp2010", "P3_forward_Array-Korobov"),
        ("sorting2018", "costs_SS"),
        ("sorting2018", "asian_batch_SS"),
    ],
)
def test_a_small_cell_run_afresh_is_within_noise(document, name):
    job = next(job for job in catalogue.jobs(document, SETTINGS) if job.name == name)
    smallest = dataclasses.replace(job, parameters={**job.parameters, "ks": job.parameters["ks"][:1], "m": 300})
    fresh = smallest.run(SETTINGS.seed + 1)["replicates"][0, :, 0]
    stored = store.load(RESULTS / job.path)["replicates"][0, :, 0]
    assert stats.ttest_ind(fresh, stored, equal_var=False).pvalue > 1e-4
    assert stats.levene(fresh, stored).pvalue > 1e-4


@pytest.mark.parametrize("document", DOCUMENTS)
def test_every_run_opens_and_has_the_parameters_of_its_job(document):
    larger = [job for job in catalogue.jobs(document, settings.Settings()) if (RESULTS / job.path).exists()]
    for job in catalogue.jobs(document, SETTINGS) + larger:
        record = store.load(RESULTS / job.path)["record"]
        assert (record["scale"], record["seed"]) == ("full", SETTINGS.seed)
        assert record["parameters"] == json.loads(json.dumps(job.parameters, default=repr))


def test_the_pages_quote_the_comparison():
    verdicts = comparison.read_comparison(RESULTS)["verdict"]
    count = f"{(verdicts == 'agrees').sum():,} of {verdicts.isin(comparison.JUDGED).sum():,}"
    for page in ("README.md", "docs/findings.md"):
        assert count in (ROOT / page).read_text()
    assert pd.read_csv(RESULTS / "comparison.csv").query("verdict == 'differs'")["note"].notna().all()


def test_all_of_it_is_under_15_megabytes():
    assert sum(path.stat().st_size for folder in (RESULTS, ROOT / "figures") for path in folder.rglob("*.*")) < 15e6


@pytest.mark.slow
def test_figures_are_redrawn_from_the_stored_runs(tmp_path, monkeypatch):
    shutil.copytree(RESULTS, tmp_path / publish.RESULTS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(catalogue, "DOCUMENTS", ("findings",))
    publish.redraw()
    drawn = {path.relative_to(tmp_path / "figures").as_posix() for path in tmp_path.glob("figures/**/*.*")}
    assert drawn == {"overview.pdf", "overview.png", *catalogue.figure_files("findings")}


def test_publishing_replaces_what_was_there(tmp_path, monkeypatch):
    for source in (RESULTS, ROOT / "figures"):
        shutil.copytree(source, tmp_path / "run", dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    stale, other = tmp_path / "paper/results/cftp2010/runs/gone.npz", tmp_path / "figures/benchmarks/kept.png"
    for path in (stale, other):
        path.parent.mkdir(parents=True)
        path.touch()
    with pytest.raises(ValueError, match="only the full scale"):
        publish.publish(tmp_path / "run", settings.Settings("quick"))
    publish.publish(tmp_path / "run", SETTINGS)
    assert other.exists() and not stale.exists() and publish.published_settings() == SETTINGS
    assert {path.name for path in RESULTS.rglob("*.*")} == {path.name for path in publish.RESULTS.rglob("*.*")}
