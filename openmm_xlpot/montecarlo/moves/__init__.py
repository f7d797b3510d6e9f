"""The Monte Carlo moves, one to a file. Each file states its move's acceptance rule.

Each move keeps detailed balance by itself, and the configuration never decides which move is attempted next, or for
which particle. So any sequence of them leaves the Boltzmann distribution unchanged.

The moves of single particles take the cell list `cells`, the `state` with the running sums over all contacts, the
`move_set` with the moves' parameters, and the random generator `rng`. They return whether they were accepted. The moves
of a whole molecule act on its `Pose`, while `rigid_body` holds it outside the box.
"""
