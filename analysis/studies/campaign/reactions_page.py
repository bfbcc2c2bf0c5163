"""The table and the plot of a run's reactions."""

from collections.abc import Sequence

from analysis.page import style
from analysis.page.page import Figure, Part, Table
from analysis.studies.campaign.reactions import Row
from faultlab._core import numbers
from faultlab._core.numbers import MISSING, count, duration, listed, number, percent

MOST_ROWS = 14
_PARTIAL = 0.8  # A lower share of requests lost is worth showing.
_WORDS = {"failover": "fails", "outage": "fails", "failback": "returns", "startup": "returns"}
_KINDS = {
    "failover": ("Failover", style.BLUE),
    "failback": ("Failback", style.GREEN),
    "outage": ("Outage until a repair", style.ORANGE),
    "startup": ("Start-up", style.PURPLE),
}


def name_of(row: Row) -> str:
    return f"{row.component} {_WORDS[row.kind]}" + (f", with {listed(row.down, 4)} down" if row.down else "")


def reaction_parts(rows: Sequence[Row], total_s: float | None = None) -> list[Part]:
    """`total_s` is the downtime a year, if the rows hold only a part of it."""
    if not rows:
        return []
    ranked = sorted(rows, key=lambda row: (-row.yearly_s, -row.per_year))
    whole = total_s or sum(row.yearly_s for row in rows)
    shown = ranked if len(ranked) <= MOST_ROWS else ranked[: MOST_ROWS - 1]
    partial = any((row.share_lost or 1) < _PARTIAL for row in shown)

    def line(row: Row) -> list[str]:
        kind = _KINDS[row.kind][0] + (f"; stayed down in {row.stuck:,}" if row.stuck else "")
        lost = [percent(row.share_lost, 2), duration(row.lasted_s or None)] * partial
        cost = duration(row.downtime_s) if row.trials else "not tried"
        yearly = share(row.yearly_s) if row.trials else [MISSING] * 2
        return [name_of(row), kind, number(row.per_year), f"{row.trials:,}", cost, *lost, *yearly]

    def share(seconds: float) -> list[str]:
        return [duration(seconds), numbers.share(seconds / whole) if whole else MISSING]

    lines = list(map(line, shown))
    if rest := ranked[len(shown) :]:
        sums = [number(sum(row.per_year for row in rest)), f"{sum(row.trials for row in rest):,}"]
        blank = [MISSING] * (1 + 2 * partial)
        lines.append([count(len(rest), "other"), "", *sums, *blank, *share(sum(r.yearly_s for r in rest))])
    if (untried := whole - sum(row.yearly_s for row in rows)) > 1e-3 * whole:
        lines.append(["Not tried one by one", "", *[MISSING] * (3 + 2 * partial), *share(untried)])
    more = ["Requests lost", "Until the last loss"] * partial
    header = [
        "Reaction",
        "Kind",
        "Times a year",
        "Trials",
        "Downtime each",
        *more,
        "Downtime a year",
        "Share",
    ]
    caption = "A reaction is what the service does when one component fails or returns."
    caption += (
        " Where only some requests fail, the downtime is the duration × the share of requests lost."
    ) * partial
    return [*_figure([row for row in shown if row.yearly_s], whole), Table(header, lines, caption)]


def _figure(rows: Sequence[Row], whole: float) -> list[Figure]:
    def draw(axes: style.Axes) -> None:
        for kind, (label, colour) in _KINDS.items():
            if own := [(y, row) for y, row in enumerate(rows) if row.kind == kind]:
                bars = axes.barh(
                    [y for y, _ in own], [r.yearly_s for _, r in own], 0.66, color=colour, label=label
                )
                words = [f"{number(r.per_year, 2)} a year × {duration(r.downtime_s)}" for _, r in own]
                if style.is_narrow(axes):
                    words = [numbers.share(r.yearly_s / whole) for _, r in own]
                axes.bar_label(bars, words, padding=4, color=style.MUTED)
        names = [name_of(row).replace(", with ", "\nwith ").split("\n") for row in rows]
        ticks = ["\n".join(style.label(axes, part) for part in name) for name in names]
        axes.set_yticks(range(len(rows)), ticks, color=style.INK)
        axes.set(ylim=(len(rows) - 0.5, -0.5), xlim=(0, 1.4 * rows[0].yearly_s), xlabel="Downtime a year")
        axes.grid(False, axis="y")
        style.duration_axis(axes.xaxis)

    caption = "Each reaction's downtime a year: how often it happens × the downtime each time."
    return [Figure(caption, draw, 1.1 + 0.38 * len(rows))] if rows else []
