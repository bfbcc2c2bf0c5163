"""Analysis of tables and JMeter files."""

import heapq
import math

import numpy as np
import pytest
from scipy import stats

from analysis.studies.load.measured import Measured, StageResult
from analysis.studies.load.model import Model
from analysis.studies.load.validation import validate
from tests.support import ROOT, invoke, invoke_json, samples

PUBLISHED = ROOT / "playbooks/data/response-times.csv"
LEVELS = range(10, 100, 10)
LINES = {"open": (66.81, 399.55), "login": (889.80, -729.20), "list": (84.17, -357.35)}
LINES |= {"upload": (66.12, -408.99), "logout": (66.12, -408.99)}
HEADER = "timeStamp,elapsed,label,responseMessage,threadName,success,allThreads"


@pytest.fixture
def write(tmp_path):
    def write(*rows, name="t.csv", encoding="utf-8"):
        lines = [row if isinstance(row, str) else ",".join(map(str, row)) for row in rows]
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding=encoding)
        return tmp_path / name

    return write


def judged(times, users=LEVELS, given=None, **stage):
    stages = [StageResult(u, {"all": time}, **stage) for u, time in zip(users, times, strict=True)]
    given = given and dict(zip(users, given, strict=True))
    return validate(Measured("t", stages, ["all"], given), {"all": 1}, 0.15)


def test_the_published_table_gives_the_four_p_values():
    found = invoke_json("load", PUBLISHED, "--check")
    expected = {
        "shapiro_measured_p": 0.511433,
        "shapiro_model_p": 0.913306,
        "f_p": 0.939438,
        "paired_t_p": 0.284261,
    }
    assert found["tests"] == pytest.approx(expected, abs=5e-7)
    assert "bend downwards" in found["warnings"][0]
    assert invoke_json("load", PUBLISHED, "--check", "--tolerance", "0.03", status=3)["verdict"] == "refuted"


def test_the_same_table_from_a_brazilian_spreadsheet_and_turned_on_its_side(write):
    rows = [line.split(",") for line in PUBLISHED.read_text().splitlines()[1:]]
    headings = ["Usuários", "Medido (s)", "Modelo (s)"]
    upright = [";".join(row).replace(".", ",") for row in (headings, *rows)]
    sideways = list(zip(["U", '"measured, s"', '"model, s"'], *rows, strict=True))
    expected = invoke_json("load", PUBLISHED)["tests"]
    assert (
        invoke_json("load", write("Tempo de resposta", "", *upright, encoding="cp1252"))["tests"] == expected
    )
    assert invoke_json("load", write(*sideways))["tests"] == expected


@pytest.mark.parametrize("long", [False, True])
def test_the_printed_lines_give_the_exact_cycle_times(write, long):
    times = {u: [round(slope * u + intercept, 4) for slope, intercept in LINES.values()] for u in LEVELS}
    if long:
        path = write(
            "step,users,time (ms)", *((s, u, t) for u in LEVELS for s, t in zip(LINES, times[u], strict=True))
        )
    else:
        rows = ((u, *times[u], round(sum(times[u]), 4)) for u in LEVELS)
        path = write(("U", *(f"{step}_ms" for step in LINES), "total_ms"), *rows)
    found = invoke_json("load", path, "--project", "1,10,90,600")
    assert {
        s["name"]: (round(s["slope_s"] * 1e3, 6), round(s["intercept_s"] * 1e3, 6)) for s in found["steps"]
    } == LINES
    # For one user three of the lines are negative, and count as nothing.
    assert [p["response_s"] for p in found["projections"]] == pytest.approx(
        [0.62696, 10.22522, 104.06682, 702.30702]
    )
    assert found["projections"][-1]["throughput"] == pytest.approx(600 / 702.30702)
    assert any("below zero at U = 1," in w and "'list', 'upload', 'logout'" in w for w in found["warnings"])
    assert found["projections"][0]["response_interval_s"] == pytest.approx([0, 0.62696], abs=1e-6)


def test_a_line_and_its_left_out_errors_agree_with_scipy():
    users, times = np.loadtxt(PUBLISHED, delimiter=",", skiprows=1, usecols=(0, 1)).T
    result, peer = judged(times), stats.linregress(users, times)
    line, t = result.model.cycle, stats.t.ppf(0.975, 7)
    assert line.r2 == pytest.approx(peer.rvalue**2)
    assert line.slope_interval == pytest.approx([peer.slope + s * t * peer.stderr for s in (-1, 1)])
    assert line.intercept_interval == pytest.approx(
        [peer.intercept + s * t * peer.intercept_stderr for s in (-1, 1)]
    )
    others = [stats.linregress(np.delete(users, i), np.delete(times, i)) for i in range(9)]
    assert result.held_out.predicted == pytest.approx(
        [f.intercept + f.slope * u for f, u in zip(others, users, strict=True)]
    )


def test_prediction_intervals_cover_a_new_level_when_the_steps_vary_together():
    random, users, covered = np.random.default_rng(1), np.arange(10.0, 60, 10), 0
    for _ in range(2000):
        noise = random.normal(0, 1, 6)
        model = Model.fit(users, {"a": 5 + users + noise[:5], "b": 9 + 2 * users + noise[:5]})
        low, high = model.response_interval(80)
        covered += low <= 14 + 3 * 80 + 2 * noise[5] <= high
    assert covered / 2000 == pytest.approx(0.95, abs=0.015)


def test_a_curve_passes_the_t_test_and_is_refuted_all_the_same():
    result = judged([50 + u * u for u in LEVELS])
    assert result.tests.paired_t_p > 0.05
    assert (result.verdict, result.bend) == ("refuted", 1)


def test_what_keeps_a_line_from_being_validated():
    straight = [u + math.sin(u) for u in LEVELS]
    assert judged(straight).verdict == "validated"
    assert judged(straight, requests={"all": 1000}, failures={"all": 10}).verdict == "validated"
    doubtful = {
        "a verdict needs 4": judged(straight[:3], LEVELS[:3]),
        "Measure more levels": judged([u + 12 * math.sin(u) + 10 for u in LEVELS]),
        "requests failed": judged(straight, requests={"all": 1000}, failures={"all": 11}),
        "load generator": judged(straight, generator_cpu=0.95),
        "every time is zero": judged([0] * 9),
    }
    for reason, result in doubtful.items():
        assert (result.verdict, reason in result.reason) == ("inconclusive", True)
    assert "wrong mean" in judged(straight, given=[u + 3 for u in LEVELS]).reason


def test_a_flat_response_time_is_no_promise_of_capacity():
    assert "did not reach the server's limit" in judged([2.0] * 9).warnings[0]


def jmeter(spans, think=0, transaction=False, fail=lambda at: False):
    """Each thread runs for a span of ms. `a` takes 20 ms a thread, and `b` 100 ms and 10 more a thread."""

    def active(at):
        return max(1, sum(start <= at <= end for start, end in spans))

    def thread(number, at, end):
        while at < end:
            began = at
            for label, per_thread, base in (("a", 20, 0), ("b", 10, 100)):
                took = 1 if fail(at) else base + per_thread * active(at)
                yield (
                    at + took,
                    (10**12 + at, took, label, "OK", f"t{number}", not fail(at), active(at + took)),
                )
                at += took + think
            if transaction:
                message = "Number of samples in transaction : 2"
                yield at, (10**12 + began, at - began, "whole", message, f"t{number}", True, active(at))

    return [
        row for _, row in heapq.merge(*(thread(i, *span) for i, span in enumerate(spans)), key=lambda r: r[0])
    ]


def ramped(users, since=0, hold=8000):
    return [(since + 1500 * i, since + 1500 * users + hold + 300 * i) for i in range(users)]


def assert_planted(found, levels):
    assert [level["users"] for level in found["levels"]] == levels
    assert [step["name"] for step in found["steps"]] == ["a", "b"]
    assert [level["response_s"] for level in found["levels"]] == pytest.approx(
        [0.1 + 0.03 * u for u in levels], rel=0.01
    )


@pytest.mark.parametrize("columns", [7, 6])
def test_a_file_for_each_level_without_its_ramps_and_totals(write, columns):
    header = HEADER.split(",")[:columns]
    files = [
        write(header, *(row[:columns] for row in jmeter(ramped(u), transaction=True)), name=f"{u}.jtl")
        for u in (4, 8, 12, 16)
    ]
    assert_planted(invoke_json("load", *files, "--check"), [4, 8, 12, 16])
    assert "from ramps" in invoke("load", *files, "--markdown").stdout
    assert [level["users"] for level in invoke_json("load", *files[:2], "--users", "40,80")["levels"]] == [
        40,
        80,
    ]


@pytest.mark.parametrize(
    ("spans", "levels"),
    [
        ([(20_000 * (i // 5) + 700 * (i % 5), 80_000) for i in range(20)], [5, 10, 15, 20]),
        ([(10_000 * i, 40_000) for i in range(4)], [1, 2, 3, 4]),
        ([span for i, u in enumerate((3, 6, 12)) for span in ramped(u, 100_000 * i, 3000 * u)], [3, 6, 12]),
    ],
    ids=["steps", "steps of one", "runs appended"],
)
def test_levels_told_by_the_threads_column_in_rows_of_any_order(write, spans, levels):
    rows = jmeter(spans)
    np.random.default_rng(0).shuffle(rows)
    assert_planted(invoke_json("load", write(HEADER, *rows)), levels)


def test_think_time_lowers_the_throughput_and_fast_failures_lower_no_time(write):
    files = [
        write(
            HEADER, *jmeter([(0, 30_000)] * u, think=500, fail=lambda at: 9000 < at < 12_000), name=f"{u}.csv"
        )
        for u in (2, 4, 6, 8)
    ]
    found = invoke_json("load", *files, "--project", "30")
    assert_planted(found, [2, 4, 6, 8])
    assert all(level["failures"] for level in found["levels"])
    assert found["verdict"] == "inconclusive"
    assert found["projections"][0]["throughput"] == pytest.approx(30 / (1 + 1), rel=0.01)


def test_a_label_used_twice_counts_twice_and_a_request_keeps_its_redirects(write):
    cycle = [
        (0, 100, "home"),
        (100, 300, "login"),
        (100, 200, "login-0"),
        (300, 100, "login-1"),
        (400, 100, "home"),
    ]
    rows = [
        (10**12 + 500 * i + at, took, label, "OK", "t", True, 1)
        for i in range(9)
        for at, took, label in cycle
    ]
    assert invoke_json("load", write(HEADER, *rows))["levels"][0]["steps_s"] == pytest.approx(
        {"home": 0.2, "login": 0.3}
    )


def test_transactions_saved_without_their_parts_are_the_steps(write):
    rows = [row for row in jmeter([(0, 5000)], transaction=True) if row[2] == "whole"]
    assert invoke_json("load", write(HEADER, *rows))["levels"][0]["steps_s"] == pytest.approx({"whole": 0.13})


def test_real_jmeter_files_each_give_a_report():
    for path in samples("jtl").iterdir():
        found = invoke_json("load", path, "--users", "5")
        assert (found["verdict"], [level["users"] for level in found["levels"]]) == ("inconclusive", [5]), (
            path
        )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["users,time", "1,2", "2,4"], "give --unit"),
        (["users,time_s", "1.5,2", "2,4"], "t.csv:2: 1.5 in 'users' is not a number of users"),
        (["users,time_s", "1,2", "2,-4"], "t.csv:3: -4 s in 'time_s' is not a response time"),
        (["users,time_s,model_s", "1,2,2", "2,4,"], "t.csv:3: 'model_s' has no value for 2 users"),
        (["users", "1", "2"], "expected a column of users, columns of measured times"),
        (["elapsed,label,success", "5,a,true"], "give each file's level with --users"),
    ],
)
def test_a_file_that_cannot_be_analysed_says_why(write, rows, message):
    assert message in invoke("load", write(*rows), status=2).stderr


def test_mistaken_commands_touch_nothing(write, tmp_path):
    table = write("users,time_s", "1,2", "2,4")
    for arguments, message in [
        ([ROOT / "playbooks/nextcloud-load.yaml"], "give --out DIR"),
        ([table, "--out", tmp_path / "out"], "--out is for measuring"),
        ([table, "--html", table], "would write over data"),
        ([table, table], "named twice"),
        ([tmp_path], "holds no load study"),
    ]:
        assert message in invoke("load", *arguments, status=2).stderr
    assert list(tmp_path.iterdir()) == [table]


def test_the_page_draws_its_figures_and_keeps_names_as_text(write, tmp_path):
    path = write("users,<b>$x^$ (s),_b (s)", *((u, u + u % 3, 2 * u) for u in LEVELS))
    invoke("load", path, "--html", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert page.count("<svg") == 6
    assert "<b>" not in page
    assert page.count("&lt;b&gt;$x^$") == 5  # the table, both legends, a warning, and how it was read
