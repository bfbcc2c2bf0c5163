"""The reports of failover trials, and of a comparison of two samples."""

from collections.abc import Callable, Sequence
from statistics import fmean

from analysis.page.page import KeyFigure, Page, Section, Table
from analysis.stats.samples import Summary
from analysis.studies.failover import availability_page, figures
from analysis.studies.failover.availability import Availability
from analysis.studies.failover.comparison import Comparison
from analysis.studies.failover.trials import Sample, Trial
from faultlab._core import numbers
from faultlab._core.numbers import MISSING, count, duration, number, p_value, percent, span

_MOST_ROWS = 200
_RANKS = {0: "Minimum", 50: "Median", 100: "Maximum"}
Show = Callable[[float | None], str]


def _show(sample: Sample, digits: int = 3) -> Show:
    def time(seconds: float | None) -> str:
        # Failover times are compared in seconds, however long.
        if seconds is None or (digits == 3 and abs(seconds) < 120):
            return duration(seconds)
        return f"{number(1000 * seconds, digits)} ms" if abs(seconds) < 1 else f"{number(seconds, digits)} s"

    if sample.unit == "s":
        return time
    return lambda value: (percent if sample.unit else number)(value, digits + 1)


def failover_page(sample: Sample, standby: Availability | None) -> Page:
    page = Page(sample.name, _failover_lead(sample), warnings=list(sample.warnings()))
    page.tone = "bad" if sample.outcomes["no_recovery"] else "neutral" if sample.summary else "unsure"
    if summary := sample.summary:
        spread = f"from {span((summary.percentiles[0], summary.percentiles[100]), duration)}"
        page.key_figures += [
            _mean_figure("Mean gap", sample),
            KeyFigure("Median gap", duration(summary.percentiles[50]), spread),
        ]
    if sample.partial:
        page.key_figures.append(_share_figure("Share lost", sample))
    if split := sample.split:
        note = f"± {duration(_split_margin(sample))}; then {duration(split[1])} of rerouting"
        page.key_figures.append(KeyFigure("Detection by BFD", duration(split[0]), note))
    page.key_figures.append(KeyFigure("Trials", f"{len(sample.trials):,}", _outcomes(sample)))
    if standby:
        page.key_figures.append(availability_page.key_figure(standby))
    page.add("The gaps", figures.trials(sample), _share_words([sample]), _split_words(sample))
    if summary:
        _add_statistics(page, [sample])
    _add_links(page, [(sample, standby)])
    if sample.trials:
        page.closing.append(Section("Every trial", [_trial_table(sample)]))
    return page


def _failover_lead(sample: Sample) -> str:
    tried, lost = count(len(sample.trials), "trial"), sample.outcomes["no_recovery"]
    if not sample.trials:
        return "No trial has finished, so nothing is measured."
    if lost:
        return f"Traffic did not move to a backup in {lost:,} of {tried}."
    if sample.summary and sample.partial:
        return (
            f"A failover loses {percent(sample.share, 2)} of requests for "
            f"{duration(sample.summary.moments.mean)} on average, in {sample.n:,} trials."
        )
    if sample.summary:
        return f"Failover takes {duration(sample.summary.moments.mean)} on average, in {sample.n:,} trials."
    if gaps := [trial.gap_s for trial in sample.trials if trial.gap_s]:
        return f"Only one gap was measured ({duration(gaps[0])}): too few samples for statistics."
    return f"The probes saw no gap in {tried}."


def _outcomes(sample: Sample) -> str:
    return ", ".join(f"{n:,} {outcome.replace('_', ' ')}" for outcome, n in sample.outcomes.most_common())


def _share_figure(label: str, sample: Sample) -> KeyFigure:
    note = f"of requests; the last loss comes {duration(sample.last_loss_s)} after the cut"
    return KeyFigure(label, percent(sample.share, 2), note)


def _share_words(samples: Sequence[Sample]) -> str | None:
    if not any(sample.partial for sample in samples):
        return None
    return (
        "Some requests were answered during the gaps, as happens behind a balancer. A gap lasts until its "
        "last loss. The time lost is the gap × the share lost. Only the time lost counts as downtime."
    )


def _split_margin(sample: Sample) -> float:
    return fmean(t.detection[1] - t.detection[0] for t in sample.trials if t.detection) / 2


def _split_words(sample: Sample) -> str | None:
    if not sample.split:
        return None
    return (
        "Detection is the time from the last reply until a BFD session is seen to be down. Rerouting is "
        "the time from then until the first reply. The session goes down between two polls, so both times "
        f"are known to ± {duration(_split_margin(sample))} on average."
    )


def _mean_figure(label: str, sample: Sample) -> KeyFigure:
    assert sample.summary
    show = _show(sample)
    note = f"95% interval {span(sample.summary.intervals.mean, show)}, n\xa0=\xa0{sample.n:,}"
    return KeyFigure(label, show(sample.summary.moments.mean), note)


def _trial_table(sample: Sample) -> Table:
    def shares(trial: Trial) -> list[str]:
        return [percent(trial.share, 2), duration(trial.lost or None), duration(trial.last_loss_s)]

    trials = sample.trials
    splits = any(trial.split for trial in trials)
    header = ["Trial", "Link", "Outcome", "Gap", *["Detection", "Rerouting"] * splits]
    header += ["Share lost", "Time lost", "Last loss, after the cut"] * sample.partial
    rows = [
        [
            str(place),
            trial.link,
            trial.outcome.replace("_", " ") + (f": {trial.detail}" if trial.detail else ""),
            f"> {duration(trial.held_s)}" if trial.outcome == "no_recovery" else duration(trial.gap_s),
            *map(duration, (trial.split or (None, None)) if splits else ()),
            *shares(trial) * sample.partial,
        ]
        for place, trial in enumerate(trials[:_MOST_ROWS], 1)
    ]
    caption = f"The first {_MOST_ROWS}; --json has them all." if len(trials) > _MOST_ROWS else ""
    return Table(header, rows, caption)


def _column(sample: Sample, summary: Summary, partial: bool) -> dict[str, str]:
    """By the heading of its row."""
    show, moments, tests, resampled = _show(sample, 5), summary.moments, summary.normality, summary.bootstrap

    def squared(value: float | None) -> str:
        scale, unit = {"s": (1, " s²"), "ratio": (1e4, " %²"), "": (1, "")}[sample.unit]
        scale, unit = (1e6, " ms²") if sample.unit == "s" and moments.sd < 1 else (scale, unit)
        return number(value and value * scale, 5) + unit

    cells = {"Values": f"{moments.n:,}"}
    for name, value, key, form in (
        ("Mean", moments.mean, "mean", show),
        ("SD", moments.sd, "sd", show),
        ("Variance", moments.sd**2, "variance", squared),
    ):
        cells[name] = form(value)
        cells[f"{name}, 95% interval"] = span(getattr(summary.classical, key), form)
        cells[f"{name}, by bootstrap"] = span(getattr(resampled, key, None), form)
    cells["Shapiro-Wilk p"] = p_value(tests.shapiro_p if tests else None)
    cells["Kolmogorov-Smirnov p"] = p_value(tests.lilliefors_p if tests else None)
    cells["Mean detection"], cells["Mean rerouting"] = map(duration, sample.split or (None, None))
    if partial and sample.trials and sample.lost:
        cells["Share lost"] = percent(sample.share)
        cells["Mean time lost"] = show(sample.lost.moments.mean)
        cells["Time lost, 95% interval"] = span(sample.lost.intervals.mean, show)
        cells["Last loss, after the cut"] = show(sample.last_loss_s)
    for rank, value in summary.percentiles.items():
        cells[_RANKS.get(rank, f"{rank}th percentile")] = show(value)
    return cells


def _add_statistics(page: Page, samples: Sequence[Sample]) -> None:
    partial = any(sample.partial for sample in samples)
    columns = [_column(sample, sample.summary, partial) for sample in samples if sample.summary]
    keys = dict.fromkeys(key for column in sorted(columns, key=len, reverse=True) for key in column)
    rows = [[key, *(column.get(key, MISSING) for column in columns)] for key in keys]
    table = Table(["", *(s.name for s in samples)], [row for row in rows if set(row[1:]) != {MISSING}])
    page.add("Statistics", table, " ".join(map(_normality, samples)))
    page.add("Distribution", *figures.histograms(samples), figures.normal_plot(samples))


def _normality(sample: Sample) -> str:
    assert sample.summary
    if sample.summary.bootstrap:
        return f"The sample '{sample.name}' is not normally distributed, so use its bootstrap intervals."
    if sample.summary.normality:
        return f"The sample '{sample.name}' passes the tests for normality, which its intervals assume."
    return f"The sample '{sample.name}' could not be tested for normality, which its intervals assume."


def _add_links(page: Page, sides: Sequence[tuple[Sample, Availability | None]]) -> None:
    solved = [(sample, found) for sample, found in sides if found]
    if solved:
        page.add("Availability", *availability_page.section(solved))
    links = list(dict.fromkeys(trial.link for sample, _ in sides for trial in sample.trials))
    if len(links) < 2:
        return
    header, rows = ["Link"], [[link] for link in links[:_MOST_ROWS]]
    for sample, found in sides:
        whose = f", {sample.name}" if len(sides) > 1 else ""
        header.append(f"Mean gap{whose}")
        if found:
            header.append(f"Time lost in a cut{whose}" if found.whole else f"Availability{whose}")
        for row in rows:
            gaps = sample.by_link.get(row[0])
            row.append(duration(fmean(gaps) if gaps else None))
            if found and found.whole:
                row.append(duration(found.whole.costs.get(row[0])))
            elif found:
                row.append(numbers.availability(found.by_link.get(row[0])))
    page.add("By link", Table(header, rows))


def comparison_page(comparison: Comparison) -> Page:
    (a, b), difference = comparison.samples, comparison.difference
    show, test = _show(a), difference.test
    lead = _comparison_lead(comparison) + _lost_words(a, b)
    page = Page(f"{a.name} against {b.name}", lead, warnings=comparison.warnings)
    page.tone = "neutral" if difference.shown else "unsure"
    kind = "unpaired" if difference.pairs is None else "paired"
    page.key_figures = [
        _mean_figure(a.name, a),
        _mean_figure(b.name, b),
        KeyFigure("Difference", show(test.mean), f"95% interval {span(difference.interval, show)}, {kind}"),
    ]
    page.key_figures += [_share_figure(f"Share lost, {s.name}", s) for s in (a, b) if s.partial]
    first, second = comparison.availabilities
    if first and second:
        page.key_figures += availability_page.changes(first, second)
    pairs = difference.pairs and figures.pairs((a, b), *difference.pairs)
    page.add(
        "The difference",
        figures.cumulative((a, b)) or figures.means((a, b)),
        _tests(comparison),
        pairs,
        _share_words((a, b)),
    )
    _add_statistics(page, (a, b))
    _add_links(page, [(a, first), (b, second)])
    return page


def _comparison_lead(comparison: Comparison) -> str:
    a, b = comparison.samples
    assert a.summary and b.summary
    first, second, show = a.summary.moments.mean, b.summary.moments.mean, _show(a)
    if not comparison.difference.shown:
        return f"There is no significant difference between the means of {show(first)} and {show(second)}."
    words = f"The mean {'falls' if second < first else 'rises'} from {show(first)} to {show(second)}"
    low, high = sorted((first, second))
    return words + (f", by a factor of {number(high / low)}." if 0 < 1.5 * low < high else ".")


def _lost_words(a: Sample, b: Sample) -> str:
    if not (a.lost and b.lost and (a.partial or b.partial)):
        return ""
    first, second = duration(a.lost.moments.mean), duration(b.lost.moments.mean)
    return f" Not every request in a gap fails: the mean times lost are {first} and {second}."


def _tests(comparison: Comparison) -> Table:
    difference, show = comparison.difference, _show(comparison.samples[0], 5)
    test, paired = difference.test, difference.pairs is not None
    rows = [
        ("Second minus first", show(test.mean)),
        ("95% interval", span(test.interval, show)),
        ("By bootstrap, because the data are not normal", span(difference.bootstrap, show)),
        ("Paired t" if paired else "Welch's t", number(test.t)),
        ("Degrees of freedom", number(test.freedom)),
        ("p", p_value(test.p)),
        ("Wilcoxon p" if paired else "Mann-Whitney p", p_value(difference.rank_p)),
    ]
    return Table((), [row for row in rows if row[1] != MISSING])
