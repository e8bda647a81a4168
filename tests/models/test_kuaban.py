"""Kuaban and others: M/M/c/N with reneging and resubmission."""

import numpy as np
import pytest
import scipy.linalg

import petri
from tests.support.rounding import rounds_to

MODEL = petri.load("reneging")


def test_steady_state():
    result = MODEL.solve()
    assert result.states == 51
    assert result["queue_length"] == rounds_to("21.5626292")
    assert result["delay"] == rounds_to("0.246334415")
    assert result["blocking"] == rounds_to("0.00631926003")


def test_from_seven_tasks():
    curves = MODEL.transient([0.1, 3])
    assert curves["delay"][1] == rounds_to("0.214222431")
    assert list(curves["blocking"]) == [rounds_to("3.27308978e-20"), rounds_to("0.00345772082")]


@pytest.mark.parametrize(("resubmit_reneged", "service", "reneging"), [(0, 0.9 * 5, 0.4), (1, 5, 0.9 * 0.4)])
def test_against_the_differential_equations(resubmit_reneged, service, reneging):
    tasks = np.arange(11)
    waiting = np.maximum(tasks - 3, 0)
    generator = np.diag(np.full(10, 12.0), 1) + np.diag(((tasks - waiting) * service + waiting * reneging)[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    times = [0.2, 1, 200]
    expected = np.array([scipy.linalg.expm(generator * time)[7] for time in times])

    params = {"lambda": 12, "mu": 5, "q": 0.9, "N": 10, "resubmit_reneged": resubmit_reneged}
    curves = MODEL.with_params(params).transient(times)
    assert curves["queue_length"] == pytest.approx(expected @ waiting, rel=1e-8)
    assert curves["blocking"] == pytest.approx(expected[:, 10], rel=1e-8)
    assert curves["immediate_service"] == pytest.approx(expected[:, :3].sum(axis=1), rel=1e-8)
    assert curves["reneging"] == pytest.approx(expected @ waiting * reneging / 12, rel=1e-8)


def test_waiting_time_is_the_sum_of_a_tasks_waits(tmp_path):
    # A tagged task, which follows resubmission, earns one unit a second while it is among those in the queue.
    path = tmp_path / "followed.srn"
    path.write_text(
        'include "reneging.srn"\n'
        "tagged stay: from arrive through queue fifo (renege random, retry random), busy random until finish, renege"
    )
    result = petri.load(path).with_params(N=12).solve(expressions=["stay = stay.mean", "busy = E[#busy]"])
    accepted = 85 * (1 - result["blocking"])
    assert result["waiting_time"] == pytest.approx(result["stay"] - result["busy"] / accepted, rel=1e-8)


def test_resubmission_after_reneging_matters_far_less():
    none, reneged, served = (
        MODEL.with_params(params).solve()["queue_length"] for params in ({"q": 1}, {"resubmit_reneged": 1}, {})
    )
    assert none < reneged < 1.1 * none
    assert served > 3 * none
