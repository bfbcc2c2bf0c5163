"""The page of a response-time study."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from analysis.page import style
from analysis.page.page import VERDICT_TONES, Figure, KeyFigure, Page, Table
from analysis.stats.intervals import Bounds
from analysis.studies.load.model import Line, Model
from analysis.studies.load.validation import Error, Tests, Validation, rejects
from faultlab._core.numbers import MISSING, count, number, percent

_LEADS = {
    "validated": "The model holds",
    "refuted": "The model does not hold",
    "inconclusive": "The model is not yet shown to hold",
}


def _time(seconds: float | None) -> str:
    """Never in minutes, so that a column can be read down."""
    if seconds is None:
        return MISSING
    return f"{number(seconds, 4)} s" if abs(seconds) >= 1 else f"{number(round(1000 * seconds, 4))} ms"


def _range(bounds: Bounds | None, form: Callable[[float], str]) -> str:
    if bounds is None:
        return MISSING
    return (
        f"{form(bounds[0])} to {form(bounds[1])}"
        if math.isfinite(bounds[1])
        else f"{form(bounds[0])} or more"
    )


def _share(ratio: float) -> str:
    return percent(round(ratio, 5), 2)


def _miss(predicted: float | None, measured: float | None) -> str:
    return f"{predicted / measured - 1:+.1%}" if predicted is not None and measured else MISSING


def response_page(result: Validation) -> Page:
    lead = f"{_LEADS[result.verdict]}: {result.reason}"
    page = Page(result.study.name, lead, VERDICT_TONES[result.verdict], _key_figures(result), result.warnings)
    caption = "Response time, the sum of the steps, against users. The band is the 95% prediction interval."
    figure = Figure(caption, partial(_draw_fit, result), 3.2) if result.model else None
    page.add("Measurements", figure, _levels(result), _failures(result))
    if model := result.model:
        _add_steps(page, result, model)
        _add_projections(page, result, model)
    if result.tests:
        _add_validation(page, result, result.tests)
    page.add("Data", *result.study.notes)
    return page


def _key_figures(result: Validation) -> list[KeyFigure]:
    figures = [KeyFigure("Verdict", result.verdict, count(len(result.fitted), "level"))]
    if result.fitted:
        top = result.fitted[-1]
        figures.append(KeyFigure(f"At {count(top.users, 'user')}", _time(top.response), "measured"))
    if model := result.model:
        far, line = result.projections[-1], model.cycle
        within = f", {_range(far.response_interval, _time)}" if far.response_interval else ""
        figures.append(KeyFigure(f"At {count(far.users, 'user')}", _time(far.response), f"projected{within}"))
        within = f"{_range(line.slope_interval, _time)}, R² {_r2(line)}" if line.slope_interval else ""
        figures.append(KeyFigure("Each user adds", _time(line.slope), within))
    if error := result.error:
        label = "Given model's error" if result.given else "Error on unseen levels"
        figures.append(KeyFigure(label, _share(error.mean), _range(error.interval, _share)))
    if requests := sum(level.requests or 0 for level in result.levels):
        failures = sum(level.failures or 0 for level in result.levels)
        figures.append(KeyFigure("Failed requests", f"{failures:,}", f"of {requests:,}"))
    elif (tests := result.tests) and result.given:
        others = (
            f"F {_p(tests.f_p)}; Shapiro-Wilk {_p(tests.shapiro_measured_p)} and {_p(tests.shapiro_model_p)}"
        )
        figures.append(KeyFigure("Paired t test, p", _p(tests.paired_t_p), others))
    return figures


def _levels(result: Validation) -> Table | None:
    if not (levels := result.levels):
        return None
    columns = {
        "Users": [f"{level.users:,}" for level in levels],
        "Response time": [_time(level.response) for level in levels],
    }
    if any(len(level.totals) > 1 for level in levels):
        spans = [(min(level.totals), max(level.totals)) if level.totals[1:] else None for level in levels]
        columns["Range of repeats"] = [_range(span, _time) for span in spans]
    if any(level.requests for level in levels):
        columns["Requests"] = [number(level.requests) for level in levels]
        columns["Failed"] = [number(level.failures) for level in levels]
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def _failures(result: Validation) -> Table | None:
    rows = []
    for level in result.levels:
        failed = sum((Counter(stage.failures) for stage in level.stages), Counter[str]())
        for step, amount in failed.items():
            requests = sum(stage.requests.get(step, 0) for stage in level.stages)
            rows.append((step, f"{level.users:,}", f"{amount:,}", _share(amount / requests)))
    return (
        Table(["Step", "Users", "Failed", "Share"], rows, "The times do not include failed requests.")
        if rows
        else None
    )


def _r2(line: Line) -> str:
    return MISSING if line.r2 is None else f"{line.r2:.3f}"


def _add_steps(page: Page, result: Validation, model: Model) -> None:
    def row(name: str, line: Line) -> tuple[str, ...]:
        slope = _time(line.slope), _range(line.slope_interval, _time)
        return name, *slope, _time(line.intercept), _range(line.intercept_interval, _time), _r2(line)

    several = len(model.steps) > 1
    rows = [row(*entry) for entry in model.steps.items()] + [row("All steps", model.cycle)] * several
    most = f" These are the {len(style.SERIES)} slowest." * (len(model.steps) > len(style.SERIES))
    page.add(
        "Lines",
        Figure(f"Each step's mean time, and its line.{most}", partial(_draw_steps, result, model))
        if several
        else None,
        Table(
            ["Step", "Per user", "95% interval", "Intercept", "95% interval", "R²"],
            rows,
            "Time = per user × users + intercept, by least squares on the means of the levels.",
        ),
    )


def _add_projections(page: Page, result: Validation, model: Model) -> None:
    words = "The model is a closed net with a token for each user, whose delays are the fitted lines. "
    if model.think:
        words += f"Users also pause for {_time(model.think)} a cycle, as they did in the data. "
    if (slope := model.cycle.slope_interval) and slope[0] > 0:
        ceiling, within = number(1 / model.cycle.slope), _range((1 / slope[1], 1 / slope[0]), number)
        words += f"By the slope of the cycle, throughput tends to {ceiling} cycles a second ({within}). "
    words += (
        "The intervals assume that the lines continue. They cannot show a limit that the study did not reach."
    )
    rows = [
        (
            *(f"{p.users:,}", _time(p.response), _range(p.response_interval, _time)),
            *(number(p.throughput), _range(p.throughput_interval, number)),
        )
        for p in result.projections
    ]
    page.add(
        "Projections",
        words,
        Table(["Users", "Response time", "95% prediction", "Cycles a second", "95% prediction"], rows),
        Figure(
            "Projected response time, with its 95% prediction interval.",
            partial(_draw_projection, result, model),
        ),
    )


def _p(p: float | None) -> str:
    return MISSING if p is None else f"{p:.6f}" if p >= 1e-6 else "< 0.000001"


def _add_validation(page: Page, result: Validation, tests: Tests) -> None:
    def row(name: str, question: str, p: float | None) -> tuple[str, ...]:
        return f"{name}: {question}", _p(p), MISSING if p is None else "yes" if rejects(p) else "no"

    def summary(error: Error) -> str:
        return (
            f"{_share(error.mean)} of the mean response time (95% interval {_range(error.interval, _share)})"
        )

    rows = [
        row("Shapiro-Wilk", "measured times are normal", tests.shapiro_measured_p),
        row("Shapiro-Wilk", "model times are normal", tests.shapiro_model_p),
        row("F", "equal variances", tests.f_p),
        row("Paired t", "equal means", tests.paired_t_p),
    ]
    caption = "" if tests.normal else "The F and t tests assume normal times, so they are not used here."
    assert result.held_out
    if result.given:
        words = f"The tests and the verdict are of the given model. Its error is {summary(result.given)}. "
    else:
        words = (
            "A line always passes the t test on the points that it was fitted to, so the verdict does not "
            "use this test. "
        )
    words += "Each level was left out in turn and predicted by a fit to the others. "
    words += f"Those predictions have a mean error of {summary(result.held_out)}."
    unseen = result.unseen()
    compared = [
        (
            *(f"{level.users:,}", _time(level.response)),
            *(_time(modelled := result.modelled(level.users)), _miss(modelled, level.response)),
            *(_time(unseen[level.users]), _miss(unseen[level.users], level.response)),
        )
        for level in result.fitted
    ]
    header = [
        "Users",
        "Measured",
        "Given model" if result.given else "Model",
        "Error",
        "Fit without it",
        "Error",
    ]
    page.add(
        "Validation",
        Table(["Test and hypothesis", "p", "Rejected"], rows, caption),
        words,
        Table(header, compared),
    )


def _finish(axes: style.Axes) -> None:
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.set_xlabel("users")
    axes.locator_params(axis="x", integer=True)
    axes.yaxis.set_major_formatter(lambda value, _: _time(value) if value else "0")


def _draw_model(result: Validation, model: Model, axes: style.Axes, low: float, high: float) -> None:
    grid = np.linspace(low, high, 80)
    axes.plot(grid, [model.response(users) for users in grid], color=style.BLUE, label="fitted model")
    if band := [bounds for users in grid if (bounds := model.response_interval(users))]:
        lows, highs = np.array(band).T
        axes.fill_between(grid, lows, highs, color=style.BLUE, alpha=0.13, linewidth=0)
    points = zip(*((level.users, level.response) for level in result.fitted), strict=True)
    axes.plot(*points, "o", color=style.INK, markersize=4.5, label="measured")


def _draw_fit(result: Validation, axes: style.Axes) -> None:
    assert result.model
    _draw_model(result, result.model, axes, result.fitted[0].users, result.fitted[-1].users)
    if repeats := [(lv.users, total) for lv in result.fitted if lv.totals[1:] for total in lv.totals]:
        axes.plot(*zip(*repeats, strict=True), "_", color=style.MUTED, markersize=10, label="each repeat")
    if given := result.study.given:
        points = zip(*sorted(given.items()), strict=True)
        axes.plot(*points, "D", color=style.ORANGE, markersize=5, fillstyle="none", label="given model")
    _finish(axes)


def _draw_projection(result: Validation, model: Model, axes: style.Axes) -> None:
    projected = result.projections
    low, high = (
        min(result.fitted[0].users, projected[0].users),
        max(result.fitted[-1].users, projected[-1].users),
    )
    _draw_model(result, model, axes, low, high)
    points = [p.users for p in projected], [p.response for p in projected]
    axes.plot(*points, "o", color=style.BLUE, markerfacecolor="white", label="projected")
    _finish(axes)


def _draw_steps(result: Validation, model: Model, axes: style.Axes) -> None:
    users = [level.users for level in result.fitted]
    grid = np.linspace(users[0], users[-1], 80)
    slowest = sorted(model.steps, key=lambda step: -result.fitted[-1].steps[step])[: len(style.SERIES)]
    for step, colour, marker in zip(
        (s for s in model.steps if s in slowest), style.SERIES, "osD^vP", strict=False
    ):
        axes.plot(grid, [max(0.0, model.steps[step].at(u)) for u in grid], color=colour, linewidth=1.2)
        times = [level.steps[step] for level in result.fitted]
        # matplotlib keeps a label that starts with an underscore out of the legend.
        axes.plot(users, times, marker, color=colour, markersize=4, label=f" {style.label(axes, step)}")
    _finish(axes)
