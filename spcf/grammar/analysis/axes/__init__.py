"""What the places of a program's lists stand for: the levels of a factor, or nothing at all.

The program is run once on abstract values, in which a list is one axis and one typical item. Whatever is not
understood, such as recursion, loses its labels and counts as depending on order.
"""

from spcf.grammar.analysis.axes.roles import Path, Roles, roles_in

__all__ = ["Path", "Roles", "roles_in"]
