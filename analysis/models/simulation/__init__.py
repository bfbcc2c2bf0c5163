"""Long-run measures of any model, by simulation. `simulator.simulate_model` is the way in.

A model becomes a `Question`, whose net a `TabledNet` tabulates. Independent *streams* walk it, and their
spread gives the intervals. Where a measure is rare, they send out weighted *biased walks*.
The streams of a net that is too large for the table walk its `graph` instead.
"""
