"""From a problem's data to well depths.

`targets` turns any data into `aims`. `loop` runs one of the `methods` on an engine, from one `state` to the next, and
then the `frozen` run. `conclusion` adds the `errors`.
"""
