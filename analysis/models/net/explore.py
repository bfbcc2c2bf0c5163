"""Breadth-first search of a net's markings. `analysis.models.net.program` lays the net out for it."""

import math
from typing import Any

Array = Any

# The head of `code`, then a row for each transition: the immediate ones first, by falling priority.
PLACES, TRANSITIONS, IMMEDIATES, MEANS, MEANS_AT, STATISTICS, HEAD = range(7)
KEY, GUARD, VALUE, SERVERS, PRIORITY, INPUTS, INHIBITORS, OUTPUTS, END, COLUMN, ROW = range(11)
# An expression is a run of (operation, operand) pairs for a stack machine.
RETURN, NUMBER, TOKENS, NOT, IF, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX = range(12)
EQUAL, UNEQUAL, LESS, AT_MOST, MORE, AT_LEAST, AND, OR = range(12, 20)
FLOOR, CEIL, EXP, LOG = range(20, 24)
# `at`: how far the search has come, and how it stores markings and values.
DONE, FOUND, EDGES, BITS, WORDS, COLUMNS, CULPRIT, COUNTERS = range(8)
# `kinds`: the row of a state's one non-exponential transition, or one of these.
TANGIBLE, CHOICE, LONG_RUN = -1, -2, -3
# Why the search returned.
OK, NO_ROOM, TOO_NARROW, BAD_VALUE, BAD_ARC, TWO_CLOCKS = range(6)

RUN = 200
"""Immediate firings that leave no choice are followed this far before a marking is stored."""


def evaluate(code: Array, numbers: Array, start: int, marking: Array, stack: Array) -> Any:
    top = -1
    while code[start] != RETURN:
        operation = code[start]
        if operation <= TOKENS:
            top += 1
            stack[top] = numbers[code[start + 1]] if operation == NUMBER else marking[code[start + 1]]
        elif operation == NOT:
            stack[top] = stack[top] == 0
        elif operation >= FLOOR:
            stack[top] = _function(operation, stack[top])
        elif operation == IF:
            top -= 2
            stack[top] = stack[top + 1] if stack[top] != 0 else stack[top + 2]
        else:
            top -= 1
            if operation < EQUAL:
                stack[top] = _arithmetic(operation, stack[top], stack[top + 1])
            else:
                stack[top] = _test(operation, stack[top], stack[top + 1])
        start += 2
    return stack[0]


def _arithmetic(operation: int, a: float, b: float) -> float:
    if operation <= MULTIPLY:
        return a + b if operation == ADD else a - b if operation == SUBTRACT else a * b
    if operation == DIVIDE:
        return a / b if b != 0 else a * math.inf
    if operation != POWER:
        return min(a, b) if operation == MIN else max(a, b)
    if (a < 0 and b % 1 != 0) or (b < 0 if a == 0 else b * math.log(abs(a)) > 709):
        return math.nan
    return math.pow(a, b)


def _function(operation: int, a: float) -> float:
    if operation == EXP:
        return math.inf if a > 709 else math.exp(a)
    if operation == LOG:
        return math.log(a) if a > 0 else -math.inf if a == 0 else math.nan
    return a if not math.isfinite(a) else a // 1 if operation == FLOOR else -(-a // 1)


def _test(operation: int, a: float, b: float) -> bool:
    if operation <= UNEQUAL:
        return (a == b) == (operation == EQUAL)
    if operation <= AT_MOST:
        return a < b if operation == LESS else a <= b
    if operation <= AT_LEAST:
        return a > b if operation == MORE else a >= b
    return (a != 0 and b != 0) if operation == AND else (a != 0 or b != 0)


def _weight(code: Array, numbers: Array, arc: int, marking: Array, stack: Array) -> Any:
    """An arc is a place and a weight, or minus the start of an expression. Gives -1 for a bad weight."""
    if code[arc + 1] >= 0:
        return code[arc + 1]
    value = evaluate(code, numbers, -code[arc + 1], marking, stack)
    return int(min(value, 2.0**40)) if 0 <= value < math.inf and value % 1 == 0 else -1


def _degree(code: Array, numbers: Array, row: int, marking: Array, stack: Array) -> Any:
    """0 if the transition is not enabled. A bad weight enables it, so that the firing reports it."""
    degree = 0
    for arc in range(code[row + INPUTS], code[row + INHIBITORS], 2):
        weight, tokens = _weight(code, numbers, arc, marking, stack), marking[code[arc]]
        if tokens < weight:
            return 0
        if weight > 0 and code[row + SERVERS] > 1:
            degree = min(degree if degree else code[row + SERVERS], tokens // weight)
    for arc in range(code[row + INHIBITORS], code[row + OUTPUTS], 2):
        if 0 <= _weight(code, numbers, arc, marking, stack) <= marking[code[arc]]:
            return 0
    if code[row + GUARD] and evaluate(code, numbers, code[row + GUARD], marking, stack) == 0:
        return 0
    return max(degree, 1)


def _fire(code: Array, numbers: Array, row: int, marking: Array, stack: Array, weights: Array) -> bool:
    first = code[row + INPUTS]
    for arc in range(first, code[row + END], 2):
        weights[arc - first] = _weight(code, numbers, arc, marking, stack)
        if weights[arc - first] < 0:
            return False
    for arc in range(first, code[row + INHIBITORS], 2):
        marking[code[arc]] -= weights[arc - first]
    for arc in range(code[row + OUTPUTS], code[row + END], 2):
        marking[code[arc]] += weights[arc - first]
    return True


def _enabled(
    code: Array,
    numbers: Array,
    first: int,
    last: int,
    marking: Array,
    stack: Array,
    rows: Array,
    shares: Array,
) -> int:
    """List the enabled transitions of the highest priority, each with its rate or weight.

    Gives their number, or minus the row of one whose value is bad. A non-exponential transition has minus its
    degree in place of a rate.
    """
    count = 0
    for row in range(HEAD + first * ROW, HEAD + last * ROW, ROW):
        if code[row + KEY] >= 0 and marking[code[row + KEY]] == 0:
            continue
        if count and code[row + PRIORITY] < code[rows[0] + PRIORITY]:
            break
        degree = _degree(code, numbers, row, marking, stack)
        if degree:
            value = -1.0
            if code[row + VALUE]:
                value = evaluate(code, numbers, code[row + VALUE], marking, stack)
                if not 0 <= value < 1e100:
                    return -row
            if value != 0:
                rows[count], shares[count] = row, value * degree
                count += 1
    return count


def _slot(words: Array, state: int, width: int, table: Array) -> Any:
    """Where the table holds this state's marking, or the empty slot where it belongs."""
    mixed = 0
    for i in range(width):
        mixed ^= words[state * width + i]
        mixed = ((mixed ^ (mixed >> 31)) * 0x2545F4914F6CDD1D) & 0x7FFFFFFFFFFFFFFF
    mixed = ((mixed ^ (mixed >> 29)) * 0x2545F4914F6CDD1D) & 0x7FFFFFFFFFFFFFFF
    slot = (mixed >> 30) & (len(table) - 1)
    while table[slot] >= 0:
        i = 0
        while i < width and words[table[slot] * width + i] == words[state * width + i]:
            i += 1
        if i == width:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


def rehash(words: Array, at: Array, table: Array) -> None:
    for state in range(at[FOUND]):
        table[_slot(words, state, at[WORDS], table)] = state


def _pack(marking: Array, words: Array, at: Array) -> Any:
    """Write the marking after the last state. False if a place has outgrown its bits."""
    bits, index = at[BITS], at[FOUND] * at[WORDS]
    word = shift = seen = 0
    for tokens in marking:
        if shift + bits > 63:
            words[index] = word
            index, word, shift = index + 1, 0, 0
        seen |= tokens
        word |= (tokens & ((1 << bits) - 1)) << shift
        shift += bits
    words[index] = word
    return seen >> bits == 0


def _pack_fired(
    code: Array, row: int, state: int, marking: Array, offsets: Array, words: Array, at: Array
) -> bool:
    """As `_fire` and `_pack`, but on the packed words, so that only the places of the arcs cost time.

    False if a weight is an expression, or if a place may outgrow its bits.
    """
    width, bits, outputs = at[WORDS], at[BITS], code[row + OUTPUTS]
    index = at[FOUND] * width
    for i in range(width):
        words[index + i] = words[state * width + i]
    for arc in range(code[row + INPUTS], code[row + END], 2):
        weight, offset = code[arc + 1], offsets[code[arc]]
        if weight < 0 or (arc >= outputs and (marking[code[arc]] + weight) >> bits):
            return False
        if arc >= outputs:
            words[index + (offset >> 6)] += weight << (offset & 63)
        elif arc < code[row + INHIBITORS]:
            words[index + (offset >> 6)] -= weight << (offset & 63)
    return True


def _store(words: Array, at: Array, table: Array) -> Any:
    """The number, new or old, of the marking that stands after the last state."""
    slot = _slot(words, at[FOUND], at[WORDS], table)
    if table[slot] < 0:
        table[slot] = at[FOUND]
        at[FOUND] += 1
    return table[slot]


def _load(state: int, marking: Array, words: Array, at: Array) -> None:
    bits, index, shift = at[BITS], state * at[WORDS], 0
    for place in range(len(marking)):
        if shift + bits > 63:
            index, shift = index + 1, 0
        marking[place] = (words[index] >> shift) & ((1 << bits) - 1)
        shift += bits


def explore(  # noqa: C901 (one loop: handing this many arrays to helpers costs more than their work)
    code: Array, numbers: Array, at: Array, until: int, offsets: Array,
    table: Array, words: Array, kinds: Array, parents: Array, values: Array,
    starts: Array, targets: Array, rates: Array,
    marking: Array, after: Array, stack: Array, weights: Array,
    rows: Array, shares: Array, next_rows: Array, next_shares: Array,
) -> int:  # fmt: skip
    """Expand states up to `until`. After a fault, `after` is the marking and `at[CULPRIT]` the row.

    An edge has a rate, a probability if its state is vanishing, or -1 if a non-exponential clock takes it.
    A state's values are its means and its firings a second; then, if there is room, its firings an expiry.
    `offsets` has the first bit of each place in a packed marking, at 64 to a word.
    """
    immediates, transitions = code[IMMEDIATES], code[TRANSITIONS]
    while at[DONE] < min(at[FOUND], until):
        state = at[DONE]
        if at[FOUND] + transitions >= len(kinds) or at[EDGES] + transitions > len(targets):
            return NO_ROOM
        _load(state, marking, words, at)
        count = _enabled(code, numbers, 0, immediates, marking, stack, rows, shares)
        kinds[state], total = TANGIBLE, 1.0
        if count > 0:
            kinds[state], total = CHOICE if count > 1 else LONG_RUN, 0.0
            for i in range(count):
                total += shares[i]
        elif count == 0:
            count = _enabled(code, numbers, immediates, transitions, marking, stack, rows, shares)
            for i in range(code[MEANS]):
                value = evaluate(code, numbers, code[code[MEANS_AT] + i], marking, stack)
                values[state * at[COLUMNS] + i] = value
        if count < 0:
            _load(state, after, words, at)
            at[CULPRIT] = -count
            return BAD_VALUE
        for i in range(count):
            row, share, columns = rows[i], shares[i] / total, state * at[COLUMNS]
            if share < 0:
                if share != -1 or kinds[state] != TANGIBLE:
                    _load(state, after, words, at)
                    at[CULPRIT] = row
                    return TWO_CLOCKS
                kinds[state] = row
                columns += code[STATISTICS]
            if not immediates and _pack_fired(code, row, state, marking, offsets, words, at):
                if code[row + COLUMN] >= 0:
                    values[columns + code[row + COLUMN]] += abs(share)
            else:
                for place in range(len(marking)):
                    after[place] = marking[place]
                for _ in range(RUN):
                    if not _fire(code, numbers, row, after, stack, weights):
                        at[CULPRIT] = row
                        return BAD_ARC
                    if code[row + COLUMN] >= 0:
                        values[columns + code[row + COLUMN]] += abs(share)
                    if _enabled(code, numbers, 0, immediates, after, stack, next_rows, next_shares) != 1:
                        break
                    row = next_rows[0]
                if not _pack(after, words, at):
                    return TOO_NARROW
            parents[at[FOUND]] = state
            target = _store(words, at, table)
            if target != state or share < 0 or kinds[state] < TANGIBLE:
                targets[at[EDGES]], rates[at[EDGES]] = target, share
                at[EDGES] += 1
        starts[state + 1] = at[EDGES]
        at[DONE] += 1
    return OK
