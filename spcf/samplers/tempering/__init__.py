"""Non-reversible parallel tempering (Syed, Bouchard-Côté, Deligiannidis and Doucet 2022).

A *ladder* has a chain on each *rung*, whose scores are raised to that rung's power. The top one has power 1,
and runs from the prior stand below the lowest. Gap k lies below rung k.
"""
