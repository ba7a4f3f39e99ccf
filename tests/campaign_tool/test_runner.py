"""The campaign's runner catches faults, and a sample of the campaign passes."""

from itertools import islice, product

from campaign_tool.models import GAMMA, INF, INVALID, ONE, QUARTER, SEASON, case, timed
from mpmath import mp, mpf

from campaign.generate import candidates, ids
from campaign.grammar.parts import part
from campaign.judge import Finding, Refused, agreement, judge
from campaign.report import Report
from campaign.run import run
from campaign.shrink import shrink
from campaign.workers import Outcome, Pool, Task


def test_a_case_depends_on_its_seed_and_id_alone():
    first = [next(candidates(3, i)) for i in range(40)]
    assert [next(candidates(3, i)) for i in reversed(range(40))] == first[::-1]
    assert [next(candidates(4, i)) for i in range(40)] != first


def test_special_values_agree_only_with_themselves():
    values = [mpf(1), mpf(0), INF, mp.nan]
    for (i, found), (j, expected) in product(enumerate(values), repeat=2):
        assert agreement(float(found), expected, "lambdify") == ("right" if i == j else "wrong")
    assert agreement(1 + 1e-11, mpf(1), "lambdify") == "wrong"
    assert agreement(1 + mpf("1e-18"), mpf(1), "evaluate") == "wrong"


def refuses(case, route):
    raise Refused("no")


def test_only_an_invalid_model_may_be_refused():
    known = timed(SEASON, GAMMA)
    assert judge(known, "subs", INVALID, refuses).verdict == "right"
    assert judge(known, "subs", INVALID, lambda *_: [1.0]).verdict == "accepted"
    assert judge(known, "subs", [mpf(1)], lambda *_: 1 / 0).verdict == "raised"
    report = Report()
    report.outcomes = [Outcome(Task(), findings=[Finding("subs", "right")])] * 49
    for passes in (True, False):
        report.outcomes.append(Outcome(Task(), findings=[judge(known, "subs", [1], refuses)]))
        assert report.passes == passes


def honest(case, route):
    entries = case.truth()[route]
    if entries is INVALID:
        raise Refused("invalid")
    return entries


def wrong_on_gamma(case, route):
    faulty = route == "series" and any(x.name == "gamma" for x in case.model.walk())
    return [x + 1 if faulty else x for x in honest(case, route)]


def hangs_in_subs(case, route):
    while route == "subs" and case.question.n == 2:
        pass
    return honest(case, route)


def test_a_planted_wrong_answer_is_reported_and_shrunk(capsys):
    with Pool(1, 60, wrong_on_gamma) as pool:
        assert not run(0, islice(ids(0, "steady"), 120), pool, shrinks=True)
        clock = part("composition", part("poisson"), QUARTER)
        large = timed(part("stairs"), clock, part("falling"), n=2, t=1, h="1/2")
        [failure] = pool.run([[Task(case=large)]])
        assert shrink(failure, pool).case == timed(part("steady"), GAMMA, ONE)
    printed = capsys.readouterr().out
    assert "wrong by series" in printed
    reproduction = printed[printed.rindex("import symcount") :]
    exec(reproduction, {})
    assert "series(" in reproduction and mp.isfinite(mpf(capsys.readouterr().out))


def test_a_hang_is_a_failure_and_the_run_goes_on():
    tasks = [Task(case=case(part("simple"), "rate", n=n)) for n in (1, 2, 3)]
    with Pool(1, 0.3, hangs_in_subs) as pool:
        assert [x.worst.verdict for x in pool.run([tasks])] == ["right", "hang", "right"]


def test_a_sample_of_the_campaign_passes():
    with Pool(1, 60) as pool:
        assert run(0, range(48), pool, shrinks=False)
