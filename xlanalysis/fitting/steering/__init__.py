"""The fit that needs no Jacobian.

`control` steers each ε by its own pair's contacts while the simulation runs, and `pooling` averages the answer.
`condensation` lowers the groups that form droplets against their data. `frozen` tries the answer from a fresh start.
"""
