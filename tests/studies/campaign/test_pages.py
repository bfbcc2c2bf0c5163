"""The report in each of its forms."""

import re
from dataclasses import replace

import numpy as np
import pytest

from analysis.page.page import Figure, Page, Table, html, markdown, text
from analysis.stats.record import Totals
from analysis.studies.campaign.page import campaign_page
from analysis.studies.campaign.validation import validate
from analysis.system.structure import all_of
from faultlab._core import numbers
from tests.studies.campaign.large import synthetic
from tests.studies.campaign.records import at, campaign, model, record

HOSTILE = [
    "<script>window.hacked=1</script>",
    '"><img src=x onerror="window.hacked=1">',
    r"$\frac{$ & {{ 7*7 }}",
    "_a|b* [x](http://example.invalid)",
    "防火墙\x1b[31m\x00\u202e",
    "w" * 300,
]


def hostile_page():
    run = campaign(" and ".join("abcdef"), names="abcdef", faults=12, mean_up=30, delay=0.5, factor=100)
    run = replace(
        run,
        name=HOSTILE[0],
        up=all_of(HOSTILE),
        faults=dict(zip(HOSTILE, run.faults.values(), strict=True)),
        planned=dict(zip(HOSTILE, run.planned.values(), strict=True)),
        probes={HOSTILE[1]: run.probes["site"]},
        watched=at((0, 100), (120, 260)),
        facts={HOSTILE[1]: HOSTILE[5]},
        warnings=(HOSTILE[1],),
    )
    return campaign_page(validate(run, model(0.01)))


def test_the_report_in_chromium(page, tmp_path):
    report = hostile_page()
    (path := tmp_path / "report.html").write_text(html(report), encoding="utf-8")
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri())

    assert (requests, complaints) == ([path.as_uri()], [])
    assert page.locator("script, img, a").count() == 0
    assert page.inner_text("h1") == HOSTILE[0]
    assert page.inner_text("p >> nth=0") == report.lead
    assert report.lead.startswith("The model is refuted")
    assert page.locator("h2").all_inner_texts()[:6] == [
        "Reactions",
        "Model and measurement",
        "Timeline",
        "How the estimate converged",
        "Outage lengths",
        "What caused the downtime",
    ]
    assert HOSTILE[2] in page.locator(".wide text").all_text_contents()
    ids = page.eval_on_selector_all("[id]", "all => all.map(element => element.id)")
    assert len(ids) == len(set(ids))

    for width in (1200, 700, 340):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("svg:visible").count() == page.locator("figure").count() == 7
        heights = page.eval_on_selector_all(
            "svg:visible text", "all => all.map(text => text.getBoundingClientRect().height)"
        )
        assert min(heights) >= 9
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 6


def test_markdown_keeps_names_as_text():
    from markdown_it import MarkdownIt

    report = hostile_page()
    report.add("More", "1. no list", "- nor this", "# nor a heading")
    tokens = MarkdownIt("commonmark").enable("table").parse(markdown(report))
    inline = [child for token in tokens for child in token.children or ()]
    assert {child.type for child in inline} == {"text", "strong_open", "strong_close"}
    assert {*HOSTILE[:4], "1. no list", "- nor this", "# nor a heading"} <= {
        child.content for child in inline
    }


def test_the_summary_cannot_steer_a_terminal():
    summary = text(Page(HOSTILE[4], HOSTILE[4], warnings=[HOSTILE[4]]))
    assert summary.count("防火墙") == 3
    assert not set(summary) & set("\x1b\x00\u202e")


def test_added_sections_come_before_the_closing_one():
    report = campaign_page(validate(Totals("study", 588_996, 2_533, 840), model(0.0012)))
    report.add("CPU", "Busy.", None, Table(["Host", "Load"], [["kvm1", "12%"]]), Figure("Load.", print))
    report.add("Nothing", None)
    written = markdown(report)
    assert re.findall("^## (.*)", written, re.M)[-2:] == ["CPU", "How this was made"]
    assert "| Host | Load |\n| --- | ---: |\n| kvm1 | 12% |" in written
    assert "there is no robust interval" in written


@pytest.mark.parametrize(
    ("run", "prediction", "words"),
    [
        (record({"a": []}, [], watched=[]), model(0.1), "nothing has been measured"),
        (record({"a": []}, []), model(0), "no outage in 100 s"),
        (record({"a": []}, [(0, np.inf)]), model(1), "down for the whole 100 s"),
        (record({"a": [(5, 5), (7, 7)]}), None, "2 outages too short to measure"),
        (replace(record({"a": []}, [(1, 2), (4, 5), (7, 8)]), up=None, faults={}), None, "up 97.00%"),
        (Totals("tiny", 1e20, 1, 500), model(1e-20), "1 − 1e-20"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_odd_records_make_a_page(run, prediction, words):
    written = html(campaign_page(validate(run, prediction)))
    assert words in written
    assert not re.search(r"\b(nan|inf|None)\b", written)


def test_a_long_run_of_many_components_makes_a_small_page():
    written = html(campaign_page(validate(synthetic("series", 100_000), None)))
    assert "989 others" in written
    assert len(written) < 1_000_000


def test_numbers():
    assert [numbers.availability(u) for u in (0, 0.5, 0.00121136, 6.26e-9, 1e-20, 1)] == [
        *("100%", "50.00%", "99.879%", "99.999999374%", "1 − 1e-20", "0%")
    ]
    assert numbers.availability_range((0.008, 0.0123)) == "98.770% to 99.200%"
    assert (numbers.nines(1e-4), numbers.yearly_downtime(1e-4)) == ("4.00", "52.6 min")
    assert [numbers.number(x) for x in (1234567, 0.012345, 100, None)] == ["1,234,567", "0.0123", "100", "–"]
