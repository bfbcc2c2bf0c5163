"""JMeter results: CSV with or without a header, or XML."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from collectors.readers.common import words
from collectors.readers.common.quantities import Unreadable, rough
from collectors.readers.common.results import JMeter, Sample
from collectors.readers.common.source import Source
from collectors.readers.tables import roles
from collectors.readers.tables.table import Missing, Table, filled, table_of

_TRUTH = {"true": True, "false": False, "verdadeiro": True, "falso": False}
_TRANSACTION = "Number of samples in transaction"
_GROUPED = re.compile(r"\d{1,3}([.,\s]\d{3})+")
ROUNDING = 0.002
"""JMeter takes a parent's start and its first child's from different readings of the clock."""


def _is_xml(source: Source) -> bool:
    return source.head[0][1].lstrip().startswith("<") and any(
        "<testResults" in text for _, text in source.head
    )


def _columns(table: Table) -> dict[str, int]:
    """By JMeter's name for each, in lower case."""
    if table.header:
        found = {words.fold(name).replace(" ", ""): column for column, name in enumerate(table.header)}
        timed = "elapsed" in found and found.keys() & {"label", "threadname"}
        return found if timed or found.keys() >= {"threadname", "responsecode", "success"} else {}
    truths = [c for c in table.holding("text") if all(cell.lower() in _TRUTH for cell in table.seen(c)[:5])]
    if not truths or truths[0] < 3 or table.kinds[0] not in ("number", "stamp") or table.kinds[1] != "number":
        return {}
    found = {"timestamp": 0, "elapsed": 1, "label": 2, "success": truths[0]}
    if truths[0] == 7:
        found |= {"responsemessage": 4, "threadname": 5}
        # The default columns since JMeter 3; older files do not say which of the later numbers are threads.
        if table.width in (16, 17) and table.kinds[8] != "number":
            found["allthreads"] = 12
    return found


def recognise(source: Source) -> bool:
    if _is_xml(source):
        return True
    marked = any(
        re.search("elapsed|true|false|verdadeiro|falso", text, re.IGNORECASE) for _, text in source.head
    )
    return marked and bool(_columns(table_of(source)))


def read(source: Source) -> JMeter:
    samples = _from_xml(source) if _is_xml(source) else _relate(list(_from_table(table_of(source))))
    if not samples:
        raise source.error("it holds no samples")
    return JMeter(samples=samples)


def _whole(text: str) -> float:
    """JMeter writes whole numbers, so a mark before three digits is a spreadsheet's, for thousands."""
    if text.isascii() and text.isdigit() and len(text) < 20:
        return float(text)
    value = rough(re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else filled(text))
    if value is None or not 0 <= value < 1e19:
        raise Unreadable(f"{text[:60]!r} is not a count, or a number of milliseconds")
    return value


def _truth(text: str) -> bool:
    if text in ("0", "1"):  # as LibreOffice may save them
        return text == "1"
    if (success := _TRUTH.get(filled(text).lower())) is None:
        raise Unreadable(f"{text[:60]!r} is neither true nor false")
    return success


def _start(table: Table, column: int | None) -> Callable[[list[str]], float | None]:
    if column is None:
        return lambda _: None
    if any("e+" in cell.lower() and len(cell) < 14 for cell in table.seen(column)):
        table.source.note("A spreadsheet has rounded the timestamps away, so when samples began is unknown.")
        return lambda _: None
    return table.instant(column)


def _from_table(table: Table) -> Iterator[Sample]:
    at = _columns(table)
    if "elapsed" not in at:
        raise roles.ask(table, "it has JMeter's columns, but no 'elapsed' to say how long each sample took")
    if "label" not in at:
        raise table.source.error("it has no column 'label' to say what each sample is of")
    if "success" not in at:
        raise table.source.error(
            "it has no column 'success', so failed requests would be counted as fast ones"
        )
    start_of, names = _start(table, at.get("timestamp")), dict[str, str]()
    label, elapsed, success = at["label"], at["elapsed"], at["success"]
    threads, thread, message = at.get("allthreads"), at.get("threadname"), at.get("responsemessage")
    taken = {"the start": at.get("timestamp"), "the time taken": elapsed, "the label": label}
    counted = [column for column in (threads, thread) if column is not None]
    roles.account(table, {**taken, "success": success, "threads": counted, "transactions": message})

    def sample(cells: list[str]) -> Sample:
        if not cells[success]:
            raise Missing
        name = "" if thread is None else cells[thread]
        return Sample(
            names.setdefault(cells[label], cells[label]),
            start_of(cells),
            _whole(cells[elapsed]) / 1000,
            _truth(cells[success]),
            int(_whole(cells[threads])) if threads is not None and cells[threads] else None,
            names.setdefault(name, name),
            parent=message is not None and cells[message].startswith(_TRANSACTION),
        )

    for _, (found,) in table.read(sample):
        yield found


def _relate(samples: list[Sample]) -> list[Sample]:
    """CSV does not nest: a transaction comes after its children, and a request before its redirects."""
    loose: dict[str, list[int]] = defaultdict(list)
    """By thread, the samples that no transaction has claimed."""
    for i, sample in enumerate(samples):
        before = loose[sample.thread]
        if before and _is_sub_result(sample, whole := samples[before[-1]]):
            samples[i] = sample._replace(child=True)
            samples[before[-1]] = whole._replace(parent=True)
            continue
        while sample.parent and before and _began_within(samples[before[-1]], sample):
            samples[before[-1]] = samples[before[-1]]._replace(child=True)
            before.pop()
        before.append(i)
    return samples


def _began_within(part: Sample, whole: Sample) -> bool:
    if part.start is None or whole.start is None:
        return not part.parent
    # What ended as the transaction began came before it, however short it was.
    ended_before = part.start < whole.start and part.start + part.elapsed <= whole.start + ROUNDING
    return part.start >= whole.start - ROUNDING and not ended_before


def _is_sub_result(part: Sample, whole: Sample) -> bool:
    if not part.label[-1:].isdigit() or part.parent:
        return False
    named = (
        part.label.startswith(whole.label + "-") and part.label[len(whole.label) :].replace("-", "").isdigit()
    )
    if not named or part.start is None or whole.start is None:
        return named and not whole.parent
    return whole.start - ROUNDING <= part.start < whole.start + whole.elapsed


class _Samples(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.samples: list[Sample] = []
        self._open: list[int] = []

    def startElement(self, name: str, attrs: Any) -> None:
        if name not in ("sample", "httpSample", "sampleResult"):
            return
        if self._open:
            self.samples[self._open[-1]] = self.samples[self._open[-1]]._replace(parent=True)
        self.samples.append(self._sample(dict(attrs), bool(self._open)))
        self._open.append(len(self.samples) - 1)

    def endElement(self, name: str) -> None:
        if name in ("sample", "httpSample", "sampleResult"):
            self._open.pop()

    @staticmethod
    def _sample(attributes: Mapping[str, str], child: bool) -> Sample:
        def get(short: str, long: str) -> str:
            return attributes.get(short, attributes.get(long, ""))

        if not get("t", "time") or not get("s", "success"):
            raise Unreadable("a sample lacks its time (t) or its success (s)")
        return Sample(
            get("lb", "label"),
            _whole(stamp) / 1000 if (stamp := get("ts", "timeStamp")) else None,
            _whole(get("t", "time")) / 1000,
            _truth(get("s", "success")),
            int(_whole(attributes["na"])) if attributes.get("na") else None,
            get("tn", "threadName"),
            parent=get("rm", "responseMessage").startswith(_TRANSACTION),
            child=child,
        )


def _from_xml(source: Source) -> list[Sample]:
    from defusedxml import DefusedXmlException
    from defusedxml.expatreader import create_parser

    parser, handler = create_parser(), _Samples()
    parser.setContentHandler(handler)
    line, begun = 0, False
    try:
        for line, text in enumerate(source.lines(), 1):  # noqa: B007
            # The text is decoded already. JMeter writes control characters of a response, which XML forbids.
            text = re.sub(r"<\?xml [^<>]*\?>|&#(?:x0*1?[0-9a-fA-F]|0*[12]?[0-9]|3[01]);", " ", text)
            # A second run appends a second root.
            parser.feed(re.sub(r"</testResults>" + r"|<testResults[^>]*>" * begun, "", text))
            begun = begun or "<testResults" in text
            if text.strip():
                closed = text.rstrip().endswith("</testResults>")
    except DefusedXmlException:
        raise source.error(
            "it declares XML entities, which JMeter never does; they are not expanded", line
        ) from None
    except SAXParseException as error:
        raise source.error(f"not valid XML: {error.getMessage()}", line) from None
    except Unreadable as error:
        raise source.error(str(error), line) from None
    if not closed:
        source.note(
            f"The file ends early at line {line}, as when JMeter is killed; earlier samples were read."
        )
    nested = any(sample.child for sample in handler.samples)
    return handler.samples if nested else _relate(handler.samples)
