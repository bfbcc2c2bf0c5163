"""The verdict, and what counts as up, down and unknown."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from analysis.stats.record import Observation, Totals
from analysis.studies.campaign.validation import validate
from analysis.studies.campaign.verdict import narrow_enough
from faultlab._core.errors import InputError
from tests.studies.campaign.records import at, model, record, single
from tests.support import ROOT

TRUTH = 1 / 11


def test_a_right_model_is_validated_and_one_wrong_by_three_is_refuted():
    run = single()
    right = validate(run, model(TRUTH))
    assert (right.verdict, right.outages_needed, right.warnings) == ("validated", 0, [])
    assert validate(run, model(TRUTH * 3)).verdict == "refuted"
    assert "times the downtime" in validate(run, model(TRUTH / 3)).sentence


def test_a_short_run_validates_nothing_and_says_how_much_is_missing():
    short = validate(single(faults=30), model(TRUTH))
    assert short.verdict == "inconclusive"
    assert f"about {short.outages_needed} more outages" in short.sentence
    assert 80 < short.outages_needed < 400
    assert short.wall_s_needed == pytest.approx(11 * short.outages_needed, rel=0.4)
    assert not narrow_enough(short, 0.25)
    assert validate(single(faults=30), model(TRUTH), tolerance=2).verdict == "validated"


def test_the_json_document():
    document = json.loads(json.dumps(validate(single(), model(TRUTH)).as_json(), allow_nan=False))
    assert set(document) == {
        *("outages", "observed", "injected", "model", "verdict", "recovery_overhead_s"),
        *("summary", "outages_needed", "interval", "real_speed", "missing_dependencies", "warnings"),
        *("model_unavailability", "model_unavailability_for_run", "exercised", "never_failed", "reactions"),
    }
    assert document["model"] == pytest.approx(10 / 11)
    for estimate in (document["observed"], document["injected"]):
        assert set(estimate) == {"availability", "unavailability", "keesee", "robust"}
        assert estimate["unavailability"] == pytest.approx(1 - estimate["availability"])
        assert estimate["keesee"][0] < estimate["availability"] < estimate["keesee"][1]
        assert estimate["robust"][0] < estimate["availability"] < estimate["robust"][1]


def test_keesee_is_relied_on_only_for_many_exponential_outages():
    assert validate(single(), None).injected.method == "keesee"
    assert validate(single(faults=100), None).injected.method == "robust"
    assert validate(single(delay=2), None).estimate.method == "robust"


def test_the_verdict_rests_on_the_probes_and_without_them_says_so():
    slow = single(delay=2)
    assert validate(slow, model(TRUTH)).verdict == "refuted"
    unprobed = validate(replace(slow, probes={}), model(TRUTH))
    assert (unprobed.verdict, unprobed.observed, unprobed.as_json()["recovery_overhead_s"]) == (
        "validated",
        None,
        None,
    )
    assert "No probe watched the service" in unprobed.warnings[0]


def test_probes_that_never_answered_validate_nothing():
    blind = replace(single(), probes={"site": Observation(at(), at((-1, np.inf)), 0.1)})
    assert validate(blind, model(TRUTH)).verdict == "inconclusive"


def test_unknown_time_is_neither_up_nor_down_and_does_not_split_an_outage():
    run = record({"a": [(10, 50), (52, 53)]}, [(10, 20), (25, 50)], blind=[(20, 25), (90, 200)],
                 watched=[(0, 30), (40, 51), (60, 100)])  # fmt: skip
    v = validate(run, None)
    assert (v.injected.outages, v.injected.down_s, v.injected.up_s) == (1, 30, 51)
    assert (v.observed.outages, v.observed.down_s, v.observed.up_s) == (1, 25, 41)
    assert "unknown" in v.warnings[0]


def test_one_failing_probe_outweighs_a_blind_one():
    probes = {"x": Observation(at((10, 20)), at(), 0.1), "y": Observation(at(), at((0, 50)), 0.1)}
    observed = validate(replace(record({"a": []}), probes=probes), None).observed
    assert (observed.down_s, observed.up_s) == (10, 50)


def test_jumps_count_with_the_state_that_holds_then():
    jumps = np.column_stack([at((10, 15), (20, 70))[:].ravel(), [1000, 300, 40, 5]])
    run = record({"a": [(10, 20)]}, watched=[(0, 50)], factor=2, adaptive=True, jumps=jumps)
    injected = validate(run, None).injected
    assert (injected.up_s, injected.down_s) == (80 + 1000, 20 + 340)


def test_no_outage_gives_a_one_sided_bound_that_can_refute():
    quiet = record({"a": []}, [])
    rare = validate(quiet, model(1 / 51, mean_up_s=50, mean_down_s=1))
    assert rare.verdict == "inconclusive"
    assert rare.as_json()["observed"]["keesee"] == pytest.approx([100 / 102.9957, 1])
    assert rare.wall_s_needed == 51 * rare.outages_needed
    assert validate(quiet, model(1 / 21, mean_up_s=20, mean_down_s=1)).verdict == "refuted"


def test_outages_too_short_to_see_are_not_refuted_by_seeing_none():
    brief = model(1e-4, mean_up_s=10, mean_down_s=0.001)
    assert validate(record({"a": []}, [], every=1), brief).verdict == "inconclusive"


def test_without_a_mean_outage_the_faults_lend_theirs():
    covered = record({"a": [(1, 3)], "b": [(5, 7)]}, [], system="a or b")
    assert validate(covered, model(0.2)).verdict == "refuted"
    assert validate(record({"a": []}, []), model(0.2)).interval == (0, 1)


ALWAYS, NEVER, ONCE = [(-5, np.inf)], [], [(10, 11)]


@pytest.mark.parametrize(
    ("down", "unavailability", "verdict", "outages"),
    [
        (ALWAYS, 0.001, "refuted", 1),
        (ALWAYS, 0, "refuted", 1),
        (ALWAYS, 1, "inconclusive", 1),
        (NEVER, 0, "inconclusive", 0),
        (NEVER, 1, "refuted", 0),
        (ONCE, 0.01, "inconclusive", 1),
        (ONCE, 0, "refuted", 1),
        (ONCE, 1, "refuted", 1),
        ([(5, 5), (9, 9)], 0.001, "inconclusive", 2),
        ([(5, 5), (9, 10), (100, np.inf)], 0.01, "inconclusive", 2),
    ],
)
def test_edge_cases(down, unavailability, verdict, outages):
    v = validate(record({"a": down}, down, factor=10), model(unavailability))
    assert (v.verdict, v.outages) == (verdict, outages)
    assert 0 <= v.interval[0] <= v.estimate.unavailability <= v.interval[1] <= 1
    assert not narrow_enough(v, 0.25)
    json.dumps(v.as_json(), allow_nan=False)


def test_an_empty_record():
    empty = record({"a": []}, [], watched=[])
    document = validate(empty, model(0.1)).as_json()
    assert [document[key] for key in ("verdict", "outages", "observed")] == ["inconclusive", 0, None]
    assert validate(empty, None).verdict is None


def test_a_perfectly_regular_run_does_not_refute_a_model_over_its_last_part_cycle():
    regular = record({"a": [(t + 9, t + 10) for t in range(0, 400, 10)]}, watched=[(0, 408)])
    assert validate(regular, model(0.1)).verdict == "validated"


def test_totals_have_no_robust_interval():
    v = validate(Totals("study", 588_996, 2_533, 840), model(0.0012))
    assert (v.verdict, v.as_json()["observed"]["robust"], v.as_json()["interval"]) == (
        "refuted",
        None,
        "keesee",
    )
    with pytest.raises(InputError, match="at least one outage"):
        validate(Totals("study", 10, 1, 0), None)


def test_a_simulated_model_brings_its_own_error():
    run = single(faults=2000)
    near = validate(run, None).interval[1] * 1.03
    assert validate(run, model(near)).verdict == "refuted"
    assert validate(run, model(near, interval=(0.88 * near, 1.12 * near))).verdict == "validated"
    rough = validate(run, model(near, interval=(0.5 * near, 1.5 * near)))
    assert (rough.verdict, rough.outages_needed) == ("inconclusive", None)
    assert "not precise enough" in rough.sentence
    assert narrow_enough(rough, 0.25)


def test_only_html_needs_matplotlib():
    script = """if True:
        import sys
        from analysis.studies.campaign import page as campaign
        from analysis.page import page
        from analysis.studies.campaign.validation import validate
        from tests.studies.campaign.large import synthetic
        made = campaign.campaign_page(validate(synthetic("series", 2000), None))
        assert page.text(made) and page.markdown(made)
        assert not {"matplotlib", "jinja2", "scipy.stats"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
