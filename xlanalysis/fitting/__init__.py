"""From a problem's data to well depths.

A `job` is a `plan` and the aims of the `data`. The `loop` runs one of the `methods`, which go on `measuring` from one
`state` to the next, and then the `frozen` run. The `conclusion` adds the `errors` and the `messages`.
"""
