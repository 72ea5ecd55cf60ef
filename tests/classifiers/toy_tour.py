"""Run in a copy of the project that has the toy method: follow it from training to the pages."""

from dataclasses import replace

import numpy as np
import plotly.graph_objects as go

from components.measure import timelines
from components.study import quality, tabs
from components.study.axes import TimeAxis
from components.study.thresholds import rule_text
from components.widgets import method_name
from core import Settings, analyse
from core.classifiers.training import train
from core.profile import Profile
from core.simulation.measurements import Source, simulate_measurement
from core.storage.profiles import save_profile
from core.study.config import StudyConfig
from core.study.finished import Result, load_result, store_result
from core.study.record import study_record
from core.study.run import run_study
from core.study.tables import study_tables

SKY = "#56b4e9"


def on_a_measurement():
    lab = Profile("lab", (2.0, 4.0), (1.0, 1.2))
    save_profile(lab, lambda named, path: path.write_bytes(train(named, measurements=200)))
    settings = Settings(profile="lab", offset_ns=0.0)
    for g2_zero, verdict in ((0.9, "multi"), (0.1, "single")):
        measurement = simulate_measurement(Source(g2_zero), durations_s=[200, 400])
        analysis = analyse(measurement, settings)
        assert analysis.final.methods["toy"].verdict == verdict
    assert analysis.final.methods["vote"].score == 1
    assert "4 of 4 say single" in str(timelines.method_reading(analysis, 1, "vote"))
    assert timelines.method_figure(analysis, "toy")["data"][-1]["line"]["color"] == SKY
    assert "It only looks at the centre." in str(method_name("toy"))

    # The shipped models are older than the toy.
    methods = analyse(measurement, replace(settings, profile="general")).final.methods
    assert methods["toy"].verdict is None
    assert "Train the profile again" in methods["toy"].reason
    assert (methods["lm"].verdict, methods["vote"].score) == ("single", 1)


def in_a_study():
    config = StudyConfig(datasets=50)
    assert load_result(config.key) is None, "a study from before the toy was served"
    store_result(Result(config, run_study(config, workers=1)))
    result = load_result(config.key)
    scores = result.scores
    assert np.mean(scores.called_single("toy")[:, -1] == scores.single) > 0.9
    votes = sum(scores.called_single(name).astype(int) for name in ("toy", "lm", "bayes", "mlp"))
    assert (scores.called_single("vote") == (votes >= 3)).all()
    assert rule_text("vote", 0) == "Single with 3 of 4 votes"
    assert "toy" in {row["method"] for row in study_record(result)["metrics"]}
    assert "Toy" in study_tables(result)["summary"].columns

    axis, focus = TimeAxis.of(config, "iterations"), quality.Focus("toy", 50)
    curves = go.Figure(quality.curves_figure(scores, list(scores.scores), axis, focus))
    assert [trace.line.color for trace in curves.data if trace.name == "Toy"] == [SKY] * 3
    for part in (tabs.results_area([]), tabs.tables_tab(result)):
        assert "It only looks at the centre." in str(part)


if __name__ == "__main__":
    on_a_measurement()
    in_a_study()
