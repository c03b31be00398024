"""The builder behind `spcf.builder`.

A user's function is called once, on `Expression`s. Each operation is recorded in the order in which Python
performs it, and its result is only a name for that record. So a draw is one draw however often it is used,
and an observation counts whether or not its result is kept. `assembly` then nests the records into syntax.
"""
