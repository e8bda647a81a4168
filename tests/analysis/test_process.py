import petri
from tests.support.models import QUEUE, close


def test_a_probability_that_a_double_cannot_hold_is_not_passed_off_as_zero():
    model = petri.parse(QUEUE + "measure never = P[#jobs > K]")
    assert "below 1e-290" in model.with_params(K=2000).solve("full").notices[0]
    assert not model.with_params(K=2000).solve("never").notices
    result = model.with_params(K=900).solve("full")
    assert (result["full"], result.notices) == (close(0.5**901), ())


def test_several_closed_classes_are_pointed_out():
    result = petri.parse("place a = 1, b, c timed t: a -> b rate 1 timed u: a -> c rate 3").solve()
    assert result["tokens(c)"] == close(0.75)
    assert "2 closed classes" in result.notices[0]
