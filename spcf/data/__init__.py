"""A user's data, from files, the command line or Python, checked against a program's inputs."""

from spcf.data.binding import bind_arguments, bind_data
from spcf.data.factors import Factor
from spcf.data.messages import DataNote

__all__ = ["DataNote", "Factor", "bind_arguments", "bind_data"]
