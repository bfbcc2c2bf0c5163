"""The adaptive clock finds out how long reactions take, on either schedule."""

from random import Random

import pytest

from analysis.studies.campaign.targeted.reaction import Event, Trial
from injector.playbook import Playbook
from injector.studies.campaign.waits import Waits
from tests.studies.campaign.replicas import pair, replicas
from tests.support import invoke, invoke_json
from tests.support.runs import campaign, query

either_schedule = pytest.mark.parametrize("schedule", ["random", "targeted"])
NEVER = {"b": {"ttf": "1000y"}}


def failover_of_a(folder):
    rows = invoke_json("report", folder)["reactions"]
    return next(r for r in rows if (r["component"], r["kind"]) == ("a", "failover"))


@either_schedule
def test_it_waits_for_a_master_that_takes_over_late_and_without_a_sign(tmp_path, schedule):
    def rule(s):
        return pair(0.1 if s.rested["a"] > 0.7 else 0)(s)

    with replicas(tmp_path, "ab", rule) as service:
        keys = {
            "schedule": schedule,
            "components": NEVER,
            "time": {"settle": "100ms"},
            "stop": {"faults": 22},
        }
        campaign(service.playbook("a or b", **keys), tmp_path / "run").raise_if_failed()
    assert service.rested["a"] > 0.7
    assert failover_of_a(tmp_path / "run")["downtime_s"] > 0.07


def test_a_hold_that_is_too_short_does_not_make_hours_of_a_failover(tmp_path):
    with replicas(tmp_path, "ab", pair(2)) as service:
        keys = {"schedule": "random", "components": NEVER, "time": {"patience": "20s"}, "stop": {"faults": 2}}
        path = service.playbook("a or b", fault={"cuts_control": True}, **keys)
        path.write_text(path.read_text().replace('"timeout": "5s"', '"timeout": "1s"'))
        campaign(path, tmp_path / "run").raise_if_failed()
    report = invoke_json("report", tmp_path / "run")
    assert (report["missing_dependencies"], report["observed"]["unavailability"] < 1e-6) == ([], True)
    assert failover_of_a(tmp_path / "run")["lost_s"] == pytest.approx(2, abs=0.5)
    assert any("`time.hold` affected" in warning for warning in report["warnings"])
    page = invoke("report", tmp_path / "run", "--markdown").stdout
    assert "| Failover of a |" in page and "| Unexplained | 0 s |" in page


@either_schedule
def test_a_service_that_stays_down_with_everything_repaired_ends_the_run(tmp_path, schedule):
    with replicas(tmp_path, "a", lambda s: not s.failures["a"]) as service:
        path = service.playbook(
            "a",
            schedule=schedule,
            time={"patience": "1s"},
            stop={"faults": 5},
            limits={"grace": "30s", "reconnect": "2s"},
        )
        errors = invoke("run", path, "--out", tmp_path / "run", status=1).stderr
    assert "the service is still down, 1 s (`time.patience`) after every component was repaired" in errors
    skipped = query(
        tmp_path / "run", "SELECT count(*) FROM jumps WHERE at > (SELECT max(lifted) FROM faults)"
    )
    assert skipped == [(0,)]


def test_a_probe_that_cannot_tell_leaves_unknown_time_and_the_clock_goes_on(tmp_path, monkeypatch):
    from collectors.probes.base import SampledProbe

    take = SampledProbe._take

    async def blinded(probe, attempt, number, sample, now):
        await take(probe, attempt, number, sample, now)
        sample.up = sample.up or None

    monkeypatch.setattr(SampledProbe, "_take", blinded)
    with replicas(tmp_path, "a", lambda s: not s.down) as service:
        path = service.playbook("a", schedule="random", time={"patience": "1s"}, stop={"faults": 2})
        campaign(path, tmp_path / "run").raise_if_failed()
    report = invoke_json("report", tmp_path / "run")
    assert report["outages"] == 0
    assert any("could not tell the service's state with a down" in text for text in report["warnings"])


def test_an_elected_leader_costs_only_a_few_long_rests(tmp_path):
    with replicas(tmp_path, "abc", pair(0)) as service:
        playbook = Playbook.read(
            service.playbook("at_least(2, a, b, c)", time={"settle": "2s", "patience": "5min"})
        )
    totals = []
    for seed in range(20):
        waits, rng, leader, now, returned, rests = Waits(playbook), Random(seed), "a", 0.0, {}, 0.0
        for name in rng.choices("abc", k=40):
            rested = now - returned[name] if name in returned else None
            lost, leader = (1.0, rng.choice(sorted({*"abc"} - {name}))) if name == leader else (0.0, leader)
            down, up = (Event(name, action, frozenset()) for action in ("down", "up"))
            waits.learn(Trial(down, frozenset(name), True, True, lost, lost, rested), True, 0, lost)
            returned[name], rest = now + 3, max(waits.quiet(up), 2)
            waits.learn(Trial(up, frozenset(), True, True), True, 0, 0)
            now, rests = now + 3 + rest, rests + rest
        totals.append(rests)
    assert sum(totals) / 20 < 5 * 60, totals
