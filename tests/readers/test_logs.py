"""Fault logs, events, outages and totals, from the file to the report."""

import random
import re
from datetime import UTC, datetime

import pytest

from tests.readers import files
from tests.readers.files import at
from tests.support import invoke, invoke_json


def near(value):
    return pytest.approx(value, abs=1e-4, rel=0)


def unavailability(document, basis="injected"):
    return 1 - document[basis]["availability"]


def test_a_fault_log_with_two_starts_an_overlap_and_an_open_end(saved):
    document = invoke_json("report", saved.file(files.FAULT_LOG))
    # The second outage runs from host2's failure at 1300.25 to host1's repair at 1304.375.
    assert unavailability(document) == pytest.approx((0.25 + 4.125 + 1.75) / (1304.375 + 200), rel=1e-6)
    assert (document["outages"], document["observed"], document["report"]) == (3, None, None)
    assert any("host2 on line 11 is never repaired" in warning for warning in document["warnings"])
    assert saved(files.FAULT_LOG).watched[0][0] == at("2023-04-03 10:00")


def test_system_puts_hosts_in_parallel(saved):
    path = saved.file(files.FAULT_LOG)
    document = invoke_json("report", path, "--system", "host1 or host2")
    assert unavailability(document) == pytest.approx(1.5 / 1504.375, rel=1e-6)
    assert "does not mention host2" in invoke("report", path, "--system", "host1", "--json").stderr
    assert "did you mean 'host1'" in invoke("report", path, "--system", "hots1", status=2).stderr
    spaced = invoke_json("report", saved.file(files.EVENTS), "--system", "São_Paulo")
    assert unavailability(spaced) == pytest.approx(659 / 317_400)


def test_an_outage_open_at_a_restart_does_not_reach_into_the_next_start(saved):
    text = files.FAULT_LOG.replace("Reparo;03/04/2023 10:21:42;host2;2.5\n", "")
    result = saved(text)
    assert result.down["host2"] == [near((at("2023-04-03 10:21:40.25"), at("2023-04-03 10:21:44.375")))]
    assert result.lengths() == near([0.25, 3.125, 1.75])


def scripted(seed, overhead=0.0, stamp="%d/%m/%Y %H:%M:%S", clock=lambda t: t):
    """A log as the script writes it, with the true down time of two hosts in series, and the true period."""
    rng, start, rows, spans = random.Random(seed), at("2023-02-01 08:00:00.7"), [], []
    for host, mttf in (("host1", 40), ("host2", 90)):
        now = start
        while now < start + 20_000:
            up, down = rng.expovariate(1 / mttf), rng.expovariate(1 / 0.8)
            failed = now + up + overhead
            now = failed + down
            rows += [(failed, f"Falha;{{}};{host};{up}"), (now, f"Reparo;{{}};{host};{down}")]
            spans.append((failed, now))
    total = reached = 0.0
    for begin, end in sorted(spans):
        total, reached = total + max(0, end - max(begin, reached)), max(reached, end)
    rows = [(start, "Reparo;{};"), *sorted(rows)]
    text = "".join(
        row.format(datetime.fromtimestamp(clock(t), UTC).strftime(stamp)) + "\n" for t, row in rows
    )
    return text, total / (reached - start)


@pytest.mark.parametrize(
    ("change", "within"),
    [
        ({}, 1e-6),
        ({"stamp": "%d/%m/%Y %H:%M"}, 1e-6),
        ({"stamp": "%d/%m/%y %I:%M:%S %p"}, 1e-6),
        ({"clock": lambda t: t - 3600 * (t > at("2023-02-01 10:00"))}, 1e-6),
        ({"clock": lambda t: t + 3600 * (t > at("2023-02-01 10:00"))}, 1e-6),
        ({"overhead": 0.3}, 0.01),
    ],
    ids=["plain", "no seconds", "am pm", "clock back", "clock on", "slow commands"],
)
def test_outages_under_a_second_come_out_as_they_were(saved, change, within):
    text, truth = scripted(1, **change)
    document = invoke_json("report", saved.file(text))
    assert unavailability(document) == pytest.approx(truth, rel=within)
    assert not any("disagrees" in warning for warning in document["warnings"])


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(".", ","),
        lambda text: text.replace(".", ",").replace("1300,", "1.300,"),
        lambda text: text.replace(";", ","),
        lambda text: text.replace(";", "\t").upper().replace("HOST", "host"),
        lambda text: "Experimento 3\nEvento;Data;Host;Segundos\n" + text.replace("\n", ";;\n;;;\n"),
        lambda text: text.replace(" ", ";"),
        lambda text: re.sub(r"(\d\d)/04/2023", r"2023-04-\1", text),
    ],
)
def test_a_resaved_fault_log(saved, change):
    assert saved(change(files.FAULT_LOG)).summary() == saved(files.FAULT_LOG).summary()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1259.5", "12.595.123", "FILE:5: a spreadsheet has taken the decimal point"),
        ("3.125", "3125000", "FILE:7: an outage of 3,125,000 s cannot have ended"),
        ("0.25", "-0.25", "FILE:3: '-0.25' is not a number of seconds"),
        ("05/04/2023 14:00", "04/25/2023 14:00", "FILE:8: .*--month-first"),
        ("Reparo;03/04/2023 10:00:41;host1;0.25\n", "", "FILE:4: host1 fails again.*line 2"),
        ("Falha;03/04/2023 10:21:40", "Fahla;03/04/2023 10:21:40", "FILE:4: expected Falha or Reparo"),
    ],
)
def test_a_damaged_fault_log(saved, old, new, message):
    assert re.match(message, saved.refusal(files.FAULT_LOG.replace(old, new, 1)))


def test_a_fault_log_says_what_it_could_not_use(saved):
    cut = saved(files.FAULT_LOG + "Traceback (most recent call last):\nReparo;05/04/2023 14:0")
    assert [warning[:7] for warning in cut.warnings[:2]] == ["Line 12", "Line 13"]
    assert "line 9" in saved(files.FAULT_LOG.replace("100.5", "10.5")).warnings[-1]
    assert "no failure follows" in saved.refusal("Reparo;03/04/2023 10:00:00;\n")


def test_many_open_ends_make_few_warnings(saved):
    starts = (f"Reparo;{day}/04/2023 10:00:00;\nFalha;{day}/04/2023 10:00:09;a;9\n" for day in range(1, 31))
    warnings = saved("".join(starts)).warnings
    assert len(warnings) == 3 and warnings[-1].endswith("There are 27 more such cases.")


def test_the_factor_stretches_time_and_leaves_availability(saved):
    plain, fast = (
        invoke_json("report", saved.file(files.FAULT_LOG), *more) for more in ((), ("--factor", 1000))
    )
    assert fast["injected"]["availability"] == pytest.approx(plain["injected"]["availability"])
    assert "34 min on average" in invoke("report", saved.path, "--factor", 1000).stdout


def test_a_page_is_written_only_when_asked_for(saved, tmp_path):
    path = saved.file(files.EVENTS.replace("web", "<b>$w$</b>"))
    invoke("report", path, "--model", "0.5", "--check", status=3)
    assert list(tmp_path.iterdir()) == [path]
    invoke("report", path, "--html", path, status=2)
    invoke("report", path, "--html", tmp_path / "page.html")
    assert "&lt;b&gt;$w$" in (page := (tmp_path / "page.html").read_text()) and "<b>$w$" not in page


@pytest.mark.parametrize(
    "text",
    [
        None,
        "up time (s),down time (s),count\n588996,2533,840\n",
        "Uptime: 588996 s\nDowntime: 2533 s\nOutages: 840\n",
        "Tempo disponível (s);588.996,0\nTempo de parada (s);2.533,0\nNúmero de falhas;840\n",
        "up = 163:36:36\ndown = 42min 13s\nn = 840\n",
        "mês;tempo ativo (s);tempo inativo (s);falhas\n"
        "jan;500000;2000;800\nfev;88996;533;40\nTotal;588996;2533;840",
    ],
)
def test_the_keesee_case(saved, text):
    source = [saved.file(text)] if text else ["--up", "588996s", "--down", "2533s", "--outages", 840]
    document = invoke_json("report", *source, "--model", "0.998788635186")
    assert document["observed"]["availability"] == pytest.approx(0.995717876892, abs=1e-12)
    assert document["observed"]["keesee"] == pytest.approx([0.995289999, 0.996107036], abs=1e-9)
    assert (document["outages"], document["verdict"]) == (840, "refuted")


def test_totals_that_say_too_little(saved):
    assert "--unit" in saved.refusal("up,down,count\n100,2,5\n")
    assert saved("up,down,count\n100,2,5\n", unit="h").up_s == 360_000
    summed = invoke_json("report", saved.file("up_s,down_s,count\n90,1,4\n80,2,5\n"))
    assert any("2 rows were added up" in warning for warning in summed["warnings"])
    assert "no count" in saved.refusal("up_s,down_s\n100,2\n")
    assert "--decimal" in saved.refusal("up_s;down_s;count\n588.996;2.533;840\n")
    assert "all of --up" in invoke("report", "--up", "1h", status=2).stderr
    assert "both zero" in invoke("report", "--up", "0s", "--down", "0s", "--outages", 0, status=2).stderr


@pytest.mark.parametrize(
    "text", ["ttf (s),ttr (s)\n50,20\n30,0\n20,5\n", "state,duration (s)\ndown,25\ndown,0\nup,100\n"]
)
def test_a_period_with_no_down_time_is_named(saved, text):
    found = saved(text)
    assert (found.summary()["watched_s"], found.summary()["components"][0]["down_s"]) == (125, 25)
    assert any("down time is zero on 1 row, first on line 3" in warning for warning in found.warnings)
    assert not any("zero" in warning for warning in saved(text.replace(",0\n", ",1\n")).warnings)


@pytest.mark.parametrize(
    "text",
    [
        "time,state\n2024-03-13 23:00,UP\n2024-03-13 23:50,Down\n2024-03-14 00:10,up\n2024-03-14 01:00,up\n",
        "2024-03-14 01:00 up\n2024-03-14 00:10 up\n2024-03-13 23:50 down\n2024-03-13 23:00 up\n",
        "Evento;Data;Hora\nOK;13/03/24;23:00\nQueda;13/03/24;23:50\nNormalizado;14/03/24;00:10\nOK;14/03/24;01:00\n",
        "time_min,up\n0,1\n50,0\n70,1\n120,1\n",
        "time_min,failed\n0,no\n50,yes\n70,no\n120,no\n",
        "1710370800,1\n1710373800,0\n1710375000,1\n1710378000,1\n",
        "ttf (min),ttr (min)\n50,20\n50,0\n",
        "date,uptime_min,downtime_min\n2024-03-13,50,20\n2024-03-14,50,0\n",
        "state,duration,unit\nup,50,min\ndown,1200,s\nup,50,min\n",
        "time_min,event\n0,start\n50,failure\n70,repair\n120,end\n",
    ],
)
def test_shapes_of_one_history(saved, text):
    summary = saved(text).summary()
    assert (summary["watched_s"], summary["components"]) == (
        7200,
        [{"name": "service", "outages": 1, "down_s": 1200}],
    )


@pytest.mark.parametrize(
    "text",
    [
        "start,end,status\n2024-03-13 23:50,2024-03-14 00:10,resolved\n",
        "2024-03-13 23:50,2024-03-14 00:10\n",
        "Data;Início;Fim;Motivo\n13/03/2024;23:50;00:10;Rompimento de fibra; 2 km\nTotal;;;\n",
        "Data início;Hora início;Data fim;Hora fim\n13/03/2024;23:50;14/03/2024;00:10\n",
        "Data da falha;Data do reparo\n45364,9930555556;45365,0069444444\n",
        "Início;Duração (min)\n13/03/2024 23:50;20\n",
        "Data;Hora;Tempo de indisponibilidade\n13/03/2024;23:50;00:20:00\n",
        "Severity,Time,Recovery time,Status\nHigh,2024-03-13 23:50,2024-03-14 00:10,RESOLVED\n",
        "Data;Queda;Reparo\n13/03/2024;23:50;00:10\n",
        "end,start\n2024-03-14 00:10,2024-03-13 23:50\n",
        "down_at,up_at\n1710373800,1710375000\n",
        "id,StartTime,EndTime\n1,2024-03-13 23:50,2024-03-14 00:05\n2,2024-03-14 00:00,2024-03-14 00:10\n",
    ],
)
def test_shapes_of_one_outage(saved, text):
    result = saved(text, start="2024-03-13T23:00", end="2024-03-14T01:00")
    assert result.down == {"service": [near((at("2024-03-13 23:50"), at("2024-03-14 00:10")))]}
    assert (result.format, result.summary()["watched_s"]) == ("outages", 7200)


def test_edges_of_an_outage_table(saved):
    assert "--start and --end" in saved(files.OUTAGES).warnings[0]
    result = saved(
        files.OUTAGES + "db,2024-03-21 00:00:00,\n", start="2024-03-12 09:11:05", end="2024-03-21 01:00"
    )
    assert [row["down_s"] for row in result.summary()["components"]] == [659 + 3600, 90 + 45]
    assert result.lengths() == [659, 45]
    assert "FILE:2: the outage ends" in saved.refusal(files.OUTAGES.replace("12 09:12", "11 09:12"))
    assert saved("start,end,duration (s)\n13/03/2024 10:00,13/03/2024 10:00,12\n").lengths() == [12]


def test_components_by_an_unknown_heading_or_side_by_side(saved):
    assert saved(files.EVENTS.replace("component", "Roteador")).down.keys() == {"web", "São Paulo"}
    remarks = saved("time_s,state,why\n0,up,start\n5,down,power\n7,up,fixed\n")
    assert remarks.down == {"service": [(5, 7)]}
    assert saved("time_s,a,b\n0,up,up\n5,down,up\n7,up,down\n9,up,up\n").down == {
        "a": [(5, 7)],
        "b": [(7, 9)],
    }
    assert "FILE:4: 'flapping' is not a state" in saved.refusal(
        files.EVENTS.replace("web,down", "web,flapping")
    )


def test_a_hole_in_sampled_states_is_unknown(saved):
    rows = [f"{60 * i},{'down' if i in (3, 4) else 'up'}\n" for i in [*range(10), *range(100, 110)]]
    document = invoke_json("report", saved.file("time_s,state\n" + "".join(rows)))
    assert unavailability(document, "observed") == pytest.approx(2 / 20)
    told = invoke_json(
        "report", saved.file("time_s,state\n0,up\n10,down\n20,up\n30,unknown\n90,up\n100,up\n")
    )
    assert unavailability(told) == pytest.approx(10 / 40)


def test_a_known_replica_covers_for_an_unknown_one(saved):
    text = "time_s,host,state\n0,a,up\n0,b,up\n10,a,unknown\n20,b,down\n30,a,down\n40,b,up\n100,a,up\n"
    assert unavailability(invoke_json("report", saved.file(text), "--system", "a or b")) == pytest.approx(
        10 / 90
    )


def test_start_and_end_pick_a_period_or_are_refused(saved):
    assert saved(files.FAULT_LOG, start="04/04/2023").lengths() == [1.75]
    assert saved(files.FAULT_LOG, end="2023-04-03 10:21:43").lengths() == [0.25, 2.5]
    assert saved(files.CPU, end="2019-11-18 12:00").utilization == [0.235, 0.21]
    assert "do not apply" in saved.refusal(files.PING, start="2023-11-14")


def test_a_log_in_series_is_not_silently_held_against_a_redundant_model(saved, tmp_path):
    def warned(system, *options):
        (model := tmp_path / "model.yaml").write_text(
            f"components:\n  host1: {{ttf: 9h, ttr: 1h}}\n  host2: {{ttf: 9h, ttr: 1h}}\nsystem: {system}\n"
        )
        document = invoke_json("report", saved.file(files.FAULT_LOG), "--model", model, *options)
        return any("treated as in series" in warning for warning in document["warnings"])

    assert warned("host1 or host2")
    assert not warned("host1 or host2", "--system", "host1 or host2")
    assert not warned("host2 and host1")
