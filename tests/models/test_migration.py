"""Live migration and consolidation on top of the IaaS model."""

import re
from pathlib import Path

import numpy as np
import pytest

import petri
from tests.support.rounding import rounds_to

MODEL = petri.load("iaas_migration")
OFF = MODEL.with_params(threshold=0, power_down=0)
SMALL = MODEL.with_params({"N": 12, "cores": 4, "Q": 3, "T": 2000, "lambda": 0.0025, "spare": 1})


@pytest.mark.parametrize("params", [{"N": 48, "lambda": 0.0045}, {"N": 16, "lambda": 0.002, "Q": 2, "D": 3}])
def test_switched_off_it_is_the_base_model(params):
    base = petri.load("iaas").with_params(params).solve()
    result = OFF.with_params(params).solve()
    assert {name: result[name] for name in base} == pytest.approx(dict(base), rel=1e-8)
    hosts = params["N"] / 8
    assert result["power"] == pytest.approx(hosts * (150 + 120 * base["utilisation"]), rel=1e-8)
    assert (result["migrations"], result["wakings"], result["time_lost"]) == (0, 0, 0)


def test_switched_off_at_the_papers_size():
    result = OFF.with_params({"N": 400, "cores": 2, "lambda": 0.04}).solve()
    assert result["availability"] == rounds_to("0.978136389")
    assert result["waiting_time"] == rounds_to("117.349647")
    assert result["responsiveness"] == rounds_to("0.593336829")


def test_one_core_that_sleeps():
    # Without a queue, the request that wakes the host is lost. The states: idle, busy, asleep, waking.
    arrive, serve, sleep, boot = 0.002, 1 / 10000, 1 / 300, 1 / 240
    weights = np.array([1, arrive / serve, sleep / arrive, sleep / boot])
    held = weights / weights.sum()
    result = MODEL.with_params(N=1, cores=1, Q=0, threshold=0, spare=0).solve()
    assert result["power"] == pytest.approx(held @ [150, 270, 10, 270], rel=1e-9)
    assert result["availability"] == pytest.approx(held[0], rel=1e-9)
    assert result["wakings"] == pytest.approx(3600 * held[3] * boot, rel=1e-9)


def test_every_core_and_vm_is_accounted_for():
    faults = {
        "vms": "#run != #leaving + sum(n * #host[n] for n in 0..cores)",
        "empty_cores": "#free + #leaving != sum((cores - n) * #host[n] for n in 0..cores)",
        "hosts": "#host + #draining + #waking + #asleep != N / cores",
        "drains": "#draining != (#leaving > 0)",
        "stranded": "#queue > 0 and #free > 0",
    }
    result = SMALL.with_params(threshold=3).solve([], expressions=[f"{name} = P[{c}]" for name, c in faults.items()])
    assert dict(result) == dict.fromkeys(faults, 0)


def test_time_lost_agrees_with_littles_law():
    result = SMALL.solve("time_lost", expressions="run_length = E[#run] / throughput(admit)")
    assert result["time_lost"] > 1
    assert result["run_length"] == pytest.approx(2000 + result["time_lost"], rel=1e-8)


def test_migration_trades_responsiveness_for_power():
    table = SMALL.sweep(threshold=[0, 1, 2])
    assert all(np.diff(table["power"]) < 0)
    assert all(np.diff(table["responsiveness"]) < 0)
    assert all(np.diff(table["migrations"]) > 0)


@pytest.mark.parametrize("model", [SMALL, pytest.param(MODEL, marks=pytest.mark.slow)], ids=["small", "default"])
def test_simulation_confirms_it(model):
    solved, simulated = model.solve(), model.simulate(seed=1, precision=0.04, max_seconds=600, workers=1)
    for name, (low, high) in simulated.intervals.items():
        # Twice the 95% interval, since nine measures have to pass.
        assert high - low <= 0.1 * solved[name], name
        assert abs(simulated[name] - solved[name]) <= max(high - low, 1e-9), name


def test_the_tutorial_builds_the_bundled_model(tmp_path):
    page = Path(__file__).parents[2] / "docs" / "models" / "migration.md"
    for name, text in re.findall(
        r'^```srn title="(.+?)"\n(.*?)^```', page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    ):
        (tmp_path / name).write_text(text, "utf-8")
    params = {"N": 24, "lambda": 0.001, "threshold": 3, "spare": 1}
    built = petri.load(tmp_path / "consolidate.srn").with_params(params).solve()
    bundled = MODEL.with_params(params).solve(list(built))
    assert {"power", "migrations", "responsiveness"} <= set(built)
    assert dict(built) == pytest.approx(dict(bundled), rel=1e-8)
