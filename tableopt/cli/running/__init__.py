"""Trials by an outside program."""

from tableopt.cli.running.session import failures, run

__all__ = ["failures", "run"]
