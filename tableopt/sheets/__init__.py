"""Asking and telling through a spreadsheet."""

from tableopt.sheets.ask_sheet import ask
from tableopt.sheets.tell_sheet import Receipt, tell

__all__ = ["Receipt", "ask", "tell"]
