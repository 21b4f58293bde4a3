"""Answering prices with a model held as arrays, whichever tool it came from.

`Priced` adds the prices to a `Program`'s objective. A `Search` finds its optimum or a ray, with an
`Engine` as the solver, and checks what that solver claims.

Words that are used throughout:

- A *floor* is a proven lower bound on an objective. "Bound" alone is a variable's, or an offer's.
- The *terms* of a sum are the magnitudes of its summands, added up. Tolerances are relative to
  them, since the sum itself may cancel to zero.
- A *far* limit is a huge one, such as 1e9, that a model's author meant as no limit.
"""
