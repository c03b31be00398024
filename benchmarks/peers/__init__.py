"""The models as other systems take them, each behind a worker that runs outside our environment.

A worker reads one JSON request a line: `model`, `data`, `chains`, `draws`, `seed`, `options` and `output`.
It writes to the file `output` an object with `seconds`, which is CPU time, and `draws`, which has for each
variable a nested list with the axes (chain, draw, ...). Then it prints the line "done".
"""
