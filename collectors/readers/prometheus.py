"""One series from a running Prometheus, fetched a slice of time after another.

A plain selector is read as it was scraped. Only an expression goes through `query_range`, which fills a
hole of up to five minutes with the sample before it.
"""

import base64
import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from http.client import HTTPException
from itertools import pairwise
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import unquote, urlencode
from urllib.request import HTTPRedirectHandler, Request, build_opener

from collectors.readers.common import words
from collectors.readers.common.results import Column, Cpu, Numbers, Outages, Result
from collectors.readers.common.source import Source
from collectors.readers.common.states import LATE, outages_of, pace, paces, sampled
from collectors.readers.common.times import given_time
from collectors.readers.prometheus_units import about_cpu, counts_idle, counts_seconds, unit_of
from faultlab._core.errors import system_cause
from faultlab._core.log import trace
from faultlab._core.units import format_duration

POINTS = 10_000
"""In one reply; Prometheus refuses more than 11,000."""
RAW_SLICE = 86400.0
LOOKBACK = 300.0
USUAL_STEP = 60.0
MOST_REQUESTS = 10_000
OVERSHOOT = 0.01
LARGEST_RATIO = 1.5
PATIENCE = 130.0
"""A little longer than Prometheus gives a query, so that its own message arrives."""

_SELECTOR = re.compile(
    r"""\s*(?=\S)(?:[a-zA-Z_:][\w:]*)?\s*(?:\{(?:"(?:\\.|[^"\\])*"|'[^']*'|[^{}"'])*\})?\s*"""
)
Point = tuple[float, float]


class _NoRedirects(HTTPRedirectHandler):
    """The password would go along to whichever host is named."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class _Server:
    def __init__(self, source: Source) -> None:
        self._source = source
        scheme, _, rest = source.location.partition("://")
        if scheme.lower() not in ("http", "https"):
            raise source.error("the URL of a Prometheus begins with http:// or https://")
        self._base = re.sub(r"(/api/v1(/\w*)?|/graph|/query)?/*$", "", source.name)
        if not re.match(r"\w+://[^/:]", self._base):
            raise source.error("the URL names no host")
        self._headers = {}
        if credentials := rest.rpartition("@")[0]:
            if re.match(r"[^:/]*(:\d*)?/", credentials):
                raise source.error(
                    "the host is unclear; write a / in a password as %2F, and an @ in a path as %40"
                )
            plain = re.sub(r"\$\{(\w+)\}", self._variable, unquote(credentials))
            self._headers["Authorization"] = "Basic " + base64.b64encode(os.fsencode(plain)).decode()

    def _variable(self, match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise self._source.error(f"the environment variable {match[1]} is not set")
        return os.environ[match[1]]

    def ask(self, endpoint: str, **parameters: object) -> Iterator[tuple[str, list[Point]]]:
        """Each series in the reply, as a selector, with its points."""
        try:
            reply = json.loads(self._get(f"{self._base}/api/v1/{endpoint}?{urlencode(parameters)}"))
            if reply["status"] != "success":
                raise self._source.error(f"Prometheus says: {str(reply['error'])[:300]}")
            for warning in reply.get("warnings", ()):
                self._source.note(f"Prometheus warns: {str(warning)[:300]}")
            for series in reply["data"]["result"]:
                labels = dict(series["metric"])
                name = labels.pop("__name__", "")
                matchers = ",".join(f"{key}={json.dumps(value)}" for key, value in sorted(labels.items()))
                yield f"{name}{{{matchers}}}", [(float(at), float(value)) for at, value in series["values"]]
        except (KeyError, TypeError, AttributeError, RecursionError, ValueError) as error:
            if str(error).startswith(self._source.name):
                raise
            raise self._source.error("what answers there is not the API of a Prometheus") from None

    def _get(self, url: str) -> bytes:
        trace("http > GET %s", url)
        try:
            try:
                with build_opener(_NoRedirects).open(
                    Request(url, headers=self._headers), timeout=PATIENCE
                ) as reply:
                    body = bytes(reply.read())
                    trace("http < %s %s, with a body of %s bytes", reply.status, reply.reason, len(body))
                    return body
            except HTTPError as error:
                trace("http < %s %s", error.code, error.reason)
                with error:
                    if "json" in error.headers.get_content_type() and error.code in (400, 422, 500, 503):
                        return error.read()
                hint = {3: "; give the address that it leads to", 4: ""}.get(error.code // 100, "")
                if error.code == 401:
                    hint = "; give a user and password, as in 'http://user:${PASSWORD}@host:9090'"
                raise self._source.error(f"the server answers with status {error.code}{hint}") from None
        except OSError as error:
            cause = error.reason if isinstance(error, URLError) else error
            plain = system_cause(cause) if isinstance(cause, ConnectionError) else str(cause)
            raise self._source.error(f"no answer: {plain}") from None
        except (HTTPException, UnicodeError, OverflowError):
            raise self._source.error("not a valid URL, or what answers there does not speak HTTP") from None


def _slices(source: Source, start: float, end: float, size: float) -> Iterator[tuple[float, float]]:
    if (count := math.ceil((end - start) / size)) > MOST_REQUESTS:
        raise source.error(f"that would take {count:,} requests; give a later --start or a longer --step")
    return ((start + i * size, min(end, start + (i + 1) * size)) for i in range(count))


def _points(source: Source, query: str, start: float, end: float, step: float | None) -> list[Point]:
    server, points, seen = _Server(source), list[Point](), set[str]()
    for since, until in _slices(source, start, end, POINTS * step if step else RAW_SLICE):
        if step:
            reply = server.ask(
                "query_range", query=query, start=f"{since:.3f}", end=f"{until:.3f}", step=step
            )
        else:
            # A second more, since versions differ on whether a range holds its own start.
            reply = server.ask(
                "query", query=f"{query}[{math.ceil(until - since) + 1}s]", time=f"{until:.3f}"
            )
        for name, found in reply:
            seen.add(name)
            after = points[-1][0] if points else -math.inf
            points += [(at, value) for at, value in found if at > after and at >= start]
        if len(seen) > 1:
            listed = "".join(f"\n  {name}" for name in sorted(seen)[:10]) + "\n  ..." * (len(seen) > 10)
            cause = "give --query one of them, or combine them with min() or avg()"
            raise source.error(f"{len(seen):,} series match; {cause}:{listed}")
    numbers = [point for point in points if math.isfinite(point[1])]
    if not numbers:
        raise source.error(f"{query} has no samples from --start to --end")
    if len(numbers) < len(points):
        source.note(f"{len(points) - len(numbers):,} samples that are NaN or infinite were left out.")
    return numbers


def read(source: Source) -> Result:
    options = source.options
    if not options.query or not options.start:
        raise source.error("a Prometheus needs --query and --start, as in --query probe_success --start 30d")
    start = round(given_time(source, "--start", options.start), 3)
    end = round(given_time(source, "--end", options.end or "now"), 3)
    if end <= start:
        raise source.error("--end is not after --start")
    query = options.query.strip()
    step = None if _SELECTOR.fullmatch(query) else max(0.001, round(options.step or USUAL_STEP, 3))
    if options.step and not step:
        source.note("The series was read as it was scraped; --step counts only for an expression.")
    points = _points(source, query, start, end, step)
    times, values = zip(*points, strict=True)
    source.explain(f"evaluated every {format_duration(step)}" if step else "each sample as it was scraped")
    cpu = about_cpu(query)
    if source.wants(Outages) and {*values} <= {0, 1} and not (cpu and source.wants(Cpu)):
        source.explain("1 is up and 0 is down")
        return _outages(source, query, points, step, (start, end))
    if source.wants(Cpu) and (cpu or options.unit in words.SHARES or not source.wants(Numbers)):
        _paces(source, times)
        return Cpu(times=times, utilization=_utilization(source, query, values))
    stated = None if options.unit else unit_of(query)
    column = Column(query, values, range(len(values)), stated, options.unit, source.name)
    if source.wants(Numbers):
        return Numbers(columns=[column])
    if source.wants(Outages):
        other = next(value for value in values if value not in (0, 1))
        raise source.error(
            f"{query} has the value {other:g}; up is 1 and down is 0, as in ({query}) > bool 0"
        )
    raise source.error("this command takes no series from a Prometheus")


def _utilization(source: Source, query: str, values: Sequence[float]) -> list[float]:
    extent = f"{query} runs from {min(values):g} to {max(values):g}"
    if counts_idle(query):
        raise source.error(f"{query} is the idle share; subtract it from 1, or from 100 if it is in percent")
    given = source.options.unit if source.options.unit in words.SHARES else None
    if unit := given or unit_of(query):
        source.explain(f"the CPU is in {unit}, as {'--unit says' if given else 'the query shows'}")
    elif max(values) > LARGEST_RATIO and not counts_seconds(query):
        unit = "percent"
        source.explain("the CPU is in percent, since its values are too large for a ratio")
    else:
        raise source.error(f"{extent}, and does not show its scale; give --unit percent or --unit ratio")
    full = 100 if unit == "percent" else 1
    # A rate is extrapolated, so an idle or a busy CPU may come out a little beyond the range.
    if min(values) < -OVERSHOOT * full or max(values) > (1 + OVERSHOOT) * full:
        raise source.error(f"{extent}, which is no utilisation in {unit}; --unit gives another scale")
    return [min(max(value / full, 0.0), 1.0) for value in values]


def _paces(source: Source, times: Sequence[float]) -> list[float]:
    found = sorted({*paces(times, pace(times))})
    if found[-1] > LATE * found[0]:
        least, most = map(format_duration, (found[0], found[-1]))
        source.note(f"The time between samples changes, between {least} and {most}.")
    return found


def _outages(
    source: Source, name: str, points: list[Point], step: float | None, asked: tuple[float, float]
) -> Outages:
    every = step or pace([at for at, _ in points])
    if step:
        source.note(
            "Prometheus fills a hole of up to 5 min in an expression with the sample before it, so the "
            "last 5 min before each longer hole count as unknown. A plain selector is read exactly."
        )
        points = _without_echoes(points, step, asked[1])
    if not every or not points:
        raise source.error(f"{name} has too few samples from --start to --end to cover any time")
    states = [(-math.inf, None), *sampled([(at, value == 1) for at, value in points], every)]
    every = step or _paces(source, [at for at, _ in points])[-1]
    result = outages_of({name: states}, asked)
    if (unknown := sum(end - start for start, end in result.blind.get(name, ()))) > 2 * every:
        source.note(
            f"There are no samples for {format_duration(unknown)}, which counts as neither up nor down."
        )
    return replace(result, observed=True, every=every)


def _without_echoes(points: list[Point], step: float, end: float) -> list[Point]:
    kept: list[Point] = []
    for point, (following, _) in pairwise([*points, (end, 0.0)]):
        kept.append(point)
        while following - point[0] > LATE * step and kept and kept[-1][0] > point[0] - LOOKBACK:
            kept.pop()
    return kept
