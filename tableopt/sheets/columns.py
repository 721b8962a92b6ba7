"""All the columns of a sheet."""

from collections.abc import Sequence

from tableopt.record.evaluated import EvaluatedTrials
from tableopt.sheets.results import Results
from tableopt.sheets.settings import SettingColumns


class Columns:
    """The id, the settings and the results."""

    def __init__(self, evaluated: EvaluatedTrials, measured: Sequence[str] | None) -> None:
        self.settings, self.results = SettingColumns(evaluated.space), Results(evaluated, measured)
        names = [*self.settings.columns, *self.results.columns]
        for name in {name for name in names if names.count(name) > 1}:
            raise ValueError(
                f"a sheet would have two columns {name!r}; rename a dimension or result"
            )
        self.id = "id"
        while self.id in map(str.casefold, names):
            self.id = f"sheet_{self.id}"
