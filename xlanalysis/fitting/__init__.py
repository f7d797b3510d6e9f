"""Finds the well depths ε that reproduce a problem's data. Nothing here reads or writes a file.

`data` turns links or pair numbers into a target for each pair, and `plan` says how much work to spend. The `loop` lets
one of the `methods` advance a `state`, iteration by iteration, with the pair numbers that `sampling` measures. A
`verification` run then tests the answer, and the `conclusion` adds its `uncertainty` and the `messages` for the user.
"""
