"""Long-run measures of any model, by simulation. `simulator.simulate_model` is the way in.

A model becomes a `Question`, whose net an `Atlas` tabulates. Independent *streams* walk it, and the spread
between them gives the intervals. Where a measure is rare, they send out weighted *scouts*.
"""
