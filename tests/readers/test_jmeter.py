import pytest

from collectors.readers.common.results import Sample
from tests.readers import files


def family(result):
    return [(s.label, "parent" * s.parent + "child" * s.child) for s in result.samples]


def test_csv_with_or_without_its_header(saved):
    assert saved(files.JTL).samples[1] == Sample("upload", 1700000001.2, 0.03, False, 2, "users 1-1")
    headless = saved(files.JTL.split("\n", 1)[1])
    assert headless.summary() == saved(files.JTL).summary()
    # Which of the later columns counts threads, if any, is not known.
    assert headless.samples[0].threads is None


def test_failed_samples_stay_out_of_the_mean(saved):
    assert saved(files.JTL).summary()["labels"] == [
        {"label": "log in", "samples": 2, "errors": 0, "mean_s": 1.0},
        {"label": "upload", "samples": 1, "errors": 1, "mean_s": None},
    ]
    assert "no column 'success'" in saved.refusal(files.JTL.replace("success", "other"))


def test_after_excel_in_portuguese(saved):
    text = "timeStamp;elapsed;label;success\n1,7E+12;1.200;entrar;VERDADEIRO\n1,7E+12;30;enviar;FALSO\n"
    result = saved(text)
    assert [(s.start, s.elapsed, s.success) for s in result.samples] == [
        (None, 1.2, True),
        (None, 0.03, False),
    ]
    assert "rounded the timestamps" in result.warnings[0]


def test_transactions_and_redirects_in_csv(saved):
    total = '"Number of samples in transaction : 2, number of failing samples : 0"'
    rows = [(0, 10, "alone", "OK", 1), (10, 50, "open", "OK", 1), (10, 20, "open-0", "OK", 1)]
    rows += [(30, 30, "open-1", "OK", 1), (40, 5, "other", "OK", 2), (60, 40, "list", "OK", 1)]
    rows += [(10, 90, "visit", total, 1), (100, 5, "visit-1", "OK", 1)]
    text = "".join(f"{1700000000000 + t},{ms},{label},{say},u{n},true\n" for t, ms, label, say, n in rows)
    result = saved("timeStamp,elapsed,label,responseMessage,threadName,success\n" + text)
    assert [sample.label for sample in result.outermost()] == ["alone", "other", "visit", "visit-1"]
    assert [s.label for s in result.requests()] == ["alone", "open-0", "open-1", "other", "list", "visit-1"]


def test_xml_nests(saved):
    result = saved(files.JTL_XML)
    assert family(result) == [("visit", "parent"), ("ação", "child"), ("list", "child"), ("log out", "")]
    assert (result.samples[3][1:5], result.warnings) == ((1700000000.6, 0.04, True, 2), ())


def test_files_that_were_appended_to_or_cut_short(saved):
    assert len(saved(files.JTL_XML * 2).samples) == 8
    assert len(saved(files.JTL_XML.replace("\n", "")).samples) == 4
    cut = saved(files.JTL_XML[:-40])
    assert len(cut.samples) == 3 and "ends early at line 9" in cut.warnings[0]
    twice = saved(files.JTL * 2 + "1700000002000,12")
    assert len(twice.samples) == 6 and [warning[:6] for warning in twice.warnings] == ["Line 5", "Line 9"]
    assert "FILE:7: not valid XML" in saved.refusal(files.JTL_XML.replace("</httpSample>", "</sample>"))


@pytest.mark.parametrize("entity", ['"words"', 'SYSTEM "{}"'])
def test_entities_are_not_expanded(saved, tmp_path, entity):
    (other := tmp_path / "other").write_text("words")
    declaration = f"<!DOCTYPE testResults [<!ENTITY e {entity.format(other.as_uri())}>]>\n<testResults"
    message = saved.refusal(files.JTL_XML.replace("<testResults", declaration).replace("log out", "&e;"))
    assert "not expanded" in message and "words" not in message
