"""`compare` and `capacity` on saved files."""

import pytest

from tests.support import invoke, invoke_json

SUMMARY = "n=40,mean=2s,sd=1s"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, *lines):
        (tmp_path / name).write_text("".join(f"{line}\n" for line in lines))
        return name

    return write


def test_two_columns_pair_by_row_and_keep_their_units(write):
    table = write("t.csv", "link;before (s);after (ms)", "a;3,0;500", "b;;450", "c;2,0;400", "d;2,5;300")
    found = invoke_json("compare", table, "--paired")
    assert (found["a"]["n"], found["b"]["n"], found["difference"]["paired"]) == (3, 3, True)
    assert found["difference"]["mean_s"] == pytest.approx(0.4 - 2.5)
    apart = invoke_json("compare", table)
    assert (apart["b"]["n"], apart["difference"]["paired"]) == (4, False)
    assert apart["b"]["percentiles_s"]["50"] == pytest.approx(0.425)


def test_ping_logs_give_gaps(write):
    def log(name, lost):
        reply = "[{:.6f}] 64 bytes from 10.0.0.1: icmp_seq={} ttl=64 time=0.1 ms"
        replies = [reply.format(1.7e9 + n / 10, n) for n in range(1, 100) if n not in lost]
        return write(name, "PING 10.0.0.1 (10.0.0.1) 56(84) bytes of data.", *replies)

    slow, quick = log("slow.txt", {*range(10, 29), *range(50, 79)}), log("quick.txt", {10, 11, 50, 51, 52})
    found = invoke_json("compare", slow, quick)
    assert [found[side]["mean_s"] for side in "ab"] == pytest.approx([2.5, 0.35], abs=1e-3)


def test_numbers_without_a_unit_are_compared_as_they_are(write):
    found = invoke_json("compare", write("a.txt", 5, 5, 5), write("b.txt", 7, 7))
    assert (found["difference"]["mean"], found["difference"]["p"], found["a"]["standby"]) == (2, None, None)


def test_names_stay_text_in_the_comparison_page(write, tmp_path):
    rows = [f"{2 + n**3 / 999},{0.4 + n % 7 / 100}" for n in range(20)]
    table = write("t.csv", "<b>$\\x$ (s),_with (s)", *rows)
    invoke("compare", table, "--paired", "--mttf", "30d", "--mttr", "4h", "--html", "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "<b>$" not in page
    assert "\u200b_with (s)</text>" in page
    assert all(word in page for word in ("by bootstrap", "Wilcoxon", "Each pair", "failover time"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["one.txt", "three.txt"], "one.txt: too few samples"),
        (["two.txt", "three.txt", "--paired"], "cannot pair the 2 values"),
        (["two.txt", SUMMARY], "give --unit"),
        (["two.txt"], "give a second file"),
        (["two.txt", "three.txt", "--mttf", "1d", "--mttr", "1h"], "needs failover times"),
        (["minus.txt", "two.txt", "--unit", "s"], "minus.txt:2: a time of -2 is negative"),
        ([SUMMARY, SUMMARY, "--paired"], "cannot be paired"),
        ([SUMMARY, "n=40,mean=2s"], "is not a summary"),
        ([SUMMARY, SUMMARY, "--mttf", "1d"], "both --mttf and --mttr"),
        ([SUMMARY, SUMMARY, "--mttf", "1d", "--mttr", "1h", "--links", 3, "--need", 4], "more than the"),
        (["two.txt", "three.txt", "--html", "two.txt"], "not overwritten"),
        ([".", "."], "holds no run"),
    ],
)
def test_compare_refuses(write, arguments, cause):
    for name, values in (("one", [1]), ("two", [1, 2]), ("three", [1, 2, 4]), ("minus", [1, -2])):
        write(f"{name}.txt", *values)
    assert cause in invoke("compare", *arguments, status=2).stderr


def test_a_table_gives_demand_limits_and_a_page(write, tmp_path):
    rows = [f"{10 + n / 10 + noise},{n * 10},{n}" for n in (50, 100, 150, 200) for noise in (-0.2, 0.3, -0.1)]
    table = write("t.csv", "CPU %,packets/s,BFD sessions", *rows)
    found = invoke_json("capacity", table, "--ceiling", "50", "--at", 2000, "--html", "page.html")
    assert (found["baseline"], found["service_demand_s"]) == pytest.approx((0.1, 1e-4))
    (limit,) = found["limits"]
    assert limit["low"] < limit["sessions"] == 400 < limit["high"]
    assert found["linear"] is True
    assert found["projections"][0]["queue"]["discard_probability"] == pytest.approx(0.5)
    assert "Projections reach 10 times the highest measured load" in (tmp_path / "page.html").read_text()


def test_a_load_that_stops_rising_is_not_taken_for_spare_room(write):
    """Two sweeps of the same FRR, on an overloaded machine and on an idle one."""
    for loads, flat in (((1.3, 19, 25.6, 28.3, 28.6), True), ((1.4, 27.2, 54.2, 68.8, 79.5), False)):
        table = write("t.csv", "sessions,cpu", *(f"{50 * i},{load}" for i, load in enumerate(loads)))
        assert ("almost stops rising" in " ".join(invoke_json("capacity", table)["warnings"])) is flat


def test_a_bend_is_said(write):
    table = write("t.csv", "sessions,cpu", "50,20", "100,30", "200,42")
    assert "not linear" in invoke("capacity", table).stdout
    found = invoke_json("capacity", table)
    assert (found["linear"], found["service_demand_s"], found["limits"][0]["high"]) == (False, None, None)


def test_the_paired_test_of_a_fit_can_fail(write):
    table = write("t.csv", "sessions,cpu", *(f"{n},{n**0.5 * 3}" for n in range(20, 201, 20)))
    assert invoke_json("capacity", table)["paired_t"]["p"] < 0.01


def test_noise_projects_nothing(write):
    table = write("t.csv", "sessions,cpu", "50,71", "100,95", "150,64", "200,88")
    found = invoke_json("capacity", table, "--rate", 10, "--at", 500)
    assert (found["trend"], found["projections"], found["queue"]) == ("noise", [], None)
    assert [limit["sessions"] for limit in found["limits"]] == [None, None]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["falls.csv"], "the CPU falls as the load rises"),
        (["30%", "20%", "--sessions", 9], "swapped"),
        (["single.csv"], "too few samples"),
        (["over.csv"], "over.csv:3: a CPU load of 140%"),
        (["wide.csv"], "name them in that order with --column"),
        (["20%", "30%"], "give --sessions or --bfd"),
        (["20%", "130%", "--sessions", 9], "more than 100%"),
        (["20%", "30%", "--sessions", 9, "--rate", "0"], "not a rate above zero"),
        (["20%", "30%", "--bfd", "falls.csv"], "BFD output"),
        (["falls.csv", "--out", "x"], "--out is for a playbook"),
    ],
)
def test_capacity_refuses(write, arguments, cause):
    write("falls.csv", "sessions,cpu", "50,40", "100,30", "150,21")
    write("single.csv", "sessions,cpu", "50,40", "50,41")
    write("over.csv", "sessions,cpu", "50,40", "100,140")
    write("wide.csv", "a,b,c", "1,2,3", "4,5,6")
    assert cause in invoke("capacity", *arguments, status=2).stderr


def test_a_router_that_is_overloaded_is_said_to_be(write):
    table = write("t.csv", "sessions,cpu,pps", "50,40,500", "100,75,1000", "200,100,1400")
    warnings = " ".join(invoke_json("capacity", table)["warnings"])
    assert "full at 1 level, first at 200" in warnings
    assert "only 7 at the highest" in warnings
