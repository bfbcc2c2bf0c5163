"""Sums and differences of means, taken state by state so that nothing cancels."""

from analysis.models.expression import Apply, Expression, Mean, Number, apply


def folded(measure: Expression) -> Expression:
    """The same measure, with `1 - P{a} - P{b}` and its like turned into the one mean of `1 - a - b`."""
    if not isinstance(measure, Apply):
        return measure
    if measure.operator in ("+", "-") and (inner := per_state(measure)):
        return Mean(inner)
    return Apply(measure.operator, tuple(map(folded, measure.terms)))


def per_state(measure: Expression) -> Expression | None:
    """The expression whose mean the measure is, if it is linear in its means."""
    if isinstance(measure, Mean):
        return measure.of
    if not isinstance(measure, Apply):
        return measure if isinstance(measure, Number) else None
    varying = [i for i, term in enumerate(measure.terms) if not isinstance(term, Number)]
    linear = {"+": True, "-": True, "*": len(varying) == 1, "/": varying == [0]}.get(measure.operator)
    terms = [inner for term in measure.terms if (inner := per_state(term))] if linear else []
    return apply(measure.operator, *terms) if len(terms) == len(measure.terms) else None
