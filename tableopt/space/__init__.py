"""What users describe: dimensions, tables, rows and spaces."""

from tableopt.space.categorical import Categorical
from tableopt.space.conditional import Conditional
from tableopt.space.intervals import Integer, Real
from tableopt.space.row import Row
from tableopt.space.space import Space
from tableopt.space.table import Table

__all__ = ["Categorical", "Conditional", "Integer", "Real", "Row", "Space", "Table"]
