import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from joblib.externals.loky.process_executor import TerminatedWorkerError

from core.cli import main
from core.errors import CancelledError, InputError
from core.profile import Profile
from core.storage.profiles import save_profile
from core.study import finished as results
from core.study import run as study
from core.study import sweeps
from core.study.config import StudyConfig
from core.study.finished import list_results, load_result
from core.study.parameters import configure, describe, seconds_per_iteration
from core.study.record import study_record
from core.study.sweeps import run_sweep, sweep
from tests.study.made_up import made_up_scores

SMALL = StudyConfig(datasets=50)


@pytest.fixture
def runs(monkeypatch):
    """The configurations that were really run, by a study that takes no time."""
    configs = []

    def run_study(config, progress, scheduler):
        progress("Working", 0.5)
        configs.append(config)
        return made_up_scores(config)

    monkeypatch.setattr(study, "run_study", run_study)
    return configs


def benchmark(*arguments):
    return CliRunner().invoke(main, ["benchmark", "--datasets", "200", *arguments])


def test_sweep_values():
    assert [c.count_level for c in sweep(SMALL, "count_level", "15, 30;60 15.0")] == [15, 30, 60]
    assert [c.tau1_range_ns for c in sweep(SMALL, "tau1_range_ns", "1,2")] == [(1, 1), (2, 2)]
    assert [c.smoothing for c in sweep(SMALL, "smoothing", "")] == ["margin", "raw", "none"]


@pytest.mark.parametrize(
    ("parameter", "values", "words"),
    [
        ("seed", "", "no values"),
        ("seed", "1, two", "'two' is not a number"),
        ("seed", "1.5", "whole number"),
        ("jitter_ns", "nan", "cannot be nan"),
        ("colour", "1", "cannot be swept"),
        ("seed", ",".join(map(str, range(21))), "21 sweep points"),
        ("datasets", ",".join(str(199_000 + n) for n in range(6)), "datasets are more than"),
    ],
)
def test_a_bad_sweep_is_refused(parameter, values, words):
    with pytest.raises(InputError, match=words):
        sweep(SMALL, parameter, values)


def test_an_interrupted_sweep_resumes_after_its_finished_points(runs):
    configs, reports = sweep(SMALL, "seed", "1,2,3"), []

    def cancel_the_second(stage, fraction):
        if stage.startswith("Point 2"):
            raise CancelledError

    with pytest.raises(CancelledError):
        list(run_sweep(configs, cancel_the_second))
    finished = list(run_sweep(configs, lambda *report: reports.append(report)))
    assert runs == configs == [result.config for result in finished]
    assert reports == [("Point 2 of 3: Working", 0.25), ("Point 3 of 3: Working", 0.75)]
    assert [listing.config for listing in list_results()] == configs[::-1]
    for name, array in made_up_scores(configs[0]).as_arrays().items():
        np.testing.assert_array_equal(finished[0].scores.as_arrays()[name], array)


def test_a_change_of_code_is_a_miss(runs, monkeypatch):
    list(run_sweep([SMALL]))
    monkeypatch.setattr(results, "code_version", lambda: "other")
    assert load_result(SMALL.key) is None
    assert list_results() == []


def test_a_damaged_result_is_run_again(runs, home):
    list(run_sweep([SMALL]))
    (path,) = home.rglob("*.val")
    path.write_bytes(path.read_bytes()[:-100] + bytes(100))
    assert load_result(SMALL.key) is None
    assert list_results() == []
    list(run_sweep([SMALL]))
    assert runs == [SMALL, SMALL]


def test_a_full_disk_costs_the_command_nothing_and_fails_the_job(runs, monkeypatch):
    monkeypatch.setattr(sweeps, "store_result", lambda result: False)
    assert benchmark("--json").exit_code == 0
    with pytest.raises(InputError, match="disk space"):
        sweeps.perform_sweep(sweeps.sweep_request([SMALL]), lambda *report: None)


def test_a_killed_pool_worker_is_an_error_in_words(monkeypatch):
    def run_study(*arguments):
        raise TerminatedWorkerError

    monkeypatch.setattr(study, "run_study", run_study)
    assert "worker process was killed" in benchmark().stderr


def test_a_profile_sets_the_population_and_the_seconds():
    lab = Profile("lab", (2.0, 4.0), (1.0, 2.0), None, (0.1,), (0.3,), 18.1, 0.5)
    save_profile(lab, lambda _, path: path.touch())
    config = configure("lab", count_level=120)
    assert (config.tau1_range_ns, config.multi_backgrounds) == ((2, 4), (0.3,))
    assert seconds_per_iteration(config) == 1.0
    assert (
        describe(config)
        == "Physical · 5,000 datasets · Profile lab · τ₁ (ns) 2–4 · Count level 120"
    )
    assert configure("paper") == StudyConfig()


def test_the_commands_json(runs):
    record = json.loads(benchmark("--seed", "3", "--json").stdout)
    scores = made_up_scores(runs[0])
    assert runs == [StudyConfig(datasets=200, seed=3)]
    assert len(record["metrics"]) == 5 * 30
    row = next(r for r in record["metrics"] if (r["method"], r["iteration"]) == ("bayes", 20))
    called = scores.scores["bayes"][:, 1] > 0.5
    assert row["recall"] == called[scores.single].mean()
    assert row["precision"] == scores.single[called].mean()
    assert row["leakage_interval"][0] < called[~scores.single].mean() < row["leakage_interval"][1]
    assert {"mean_iteration", "recall", "precision", "leakage"} <= set(record["stopping"])

    record = json.loads(benchmark("--protocol", "published", "--json").stdout)
    assert {row["method"] for row in record["metrics"]} == {"lm", "bayes", "mlp", "vote"}
    assert record["stopping"] is record["hourly"] is None


def test_the_commands_flags_and_cache(runs):
    flags = ["--control=no-dip", "--tau1-ns=1,3", "--background-fraction=0.2", "--smoothing=raw"]
    first = benchmark(*flags)
    assert "Table 1" in first.stdout
    assert "[0.8134]" in first.stdout
    assert "Bayes limit" in first.stdout
    assert "Measure, campaign" in first.stdout
    assert "posterior" not in first.stdout.lower()
    assert benchmark(*flags).stdout == first.stdout
    changes = {"control": "no-dip", "tau1_range_ns": (1, 3), "background": 0.2, "smoothing": "raw"}
    assert runs == [StudyConfig(datasets=200, **changes)]
    benchmark(*flags, "--no-cache")
    assert len(runs) == 2
    lines = benchmark("--sweep", "jitter-ns=0,0.2", "--json").stdout.splitlines()
    assert [json.loads(line)["config"]["jitter_ns"] for line in lines] == [0, 0.2]


@pytest.mark.parametrize(
    ("arguments", "status"),
    [("--datasets 3", 2), ("--sweep colour=1", 2), ("--tau1-ns 3,1", 2), ("--profile nobody", 1)],
)
def test_the_command_refuses_before_it_runs(runs, arguments, status):
    outcome = benchmark(*arguments.split())
    assert (outcome.exit_code, outcome.stdout, runs) == (status, "", [])
    assert "Error: " in outcome.stderr


def test_a_sweep_on_a_dask_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    configs = sweep(replace(SMALL, datasets=60), "protocol", "physical, published")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, processes=True, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = list(run_sweep(configs, scheduler=cluster.scheduler_address, use_cache=False))
    for result in remote:
        local = study.run_study(result.config, workers=1)
        assert study_record(result) == study_record(replace(result, scores=local))
        for name, array in local.as_arrays().items():
            np.testing.assert_allclose(
                result.scores.as_arrays()[name], array, 0, 1e-6, err_msg=name
            )
