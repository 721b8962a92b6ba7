"""A study file, and the optimizer that it describes."""

from tableopt.cli.study.file import Study, template

__all__ = ["Study", "template"]
