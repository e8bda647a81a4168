"""Every example script draws its figures, and every bundled model runs by name."""

import itertools
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import pytest

from petri.language.bundled import bundled_models, summary
from tests.support import cli

EXAMPLES = Path(__file__).parent.parent / "examples"
SCRIPTS = [path for path in sorted(EXAMPLES.glob("*.py")) if "from common import" in path.read_text("utf-8")]
MODELS = bundled_models()


def opening_comment(path):
    return "\n".join(itertools.takewhile(lambda line: line.startswith("//"), path.read_text("utf-8").splitlines()))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_script_draws_its_figures(script, tmp_path):
    command = [sys.executable, script, "--quick", "--out", "drawn"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert "failed" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["drawn"]
    figures = list((tmp_path / "drawn").glob("*.png"))
    assert figures
    assert all(matplotlib.image.imread(figure).std() > 0 for figure in figures)


def test_every_study_has_a_script():
    assert {"batch", "bruneo", "kuaban", "migration", "openstack", "pools"} <= {script.stem for script in SCRIPTS}


@pytest.mark.parametrize("name", MODELS)
def test_model_has_a_summary(name):
    assert opening_comment(MODELS[name]).startswith("// ")
    assert 20 <= len(summary(MODELS[name])) <= 90


def test_models_are_all_listed():
    listed = [line.split(maxsplit=1) for line in cli.petri("models").out.splitlines()]
    assert all([name, summary(path)] in listed for name, path in MODELS.items())


@pytest.mark.parametrize("name", MODELS)
def test_model_runs_with_its_defaults(name):
    outcome = cli.petri("solve", name, "--format", "json")
    if outcome.code == 3 and "petri simulate" in opening_comment(MODELS[name]):
        outcome = cli.petri("simulate", name, "--seed", 1, "--precision", 0.5, "--format", "json")
    assert outcome.json()["measures"]
