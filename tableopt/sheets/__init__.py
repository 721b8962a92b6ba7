"""Asking and telling through a spreadsheet."""

from tableopt.sheets.asking import ask
from tableopt.sheets.telling import Receipt, tell

__all__ = ["Receipt", "ask", "tell"]
