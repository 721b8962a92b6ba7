"""The copies of related runs that a stored run keeps, so that it resumes without their files."""

from collections.abc import Sequence
from pathlib import Path

from tableopt.record.storage import database


def load(path: Path) -> list[str]:
    """Return each run as text; nothing if there is no such file."""
    if not path.is_file():
        return []
    with database.transaction(path, write=False) as db:
        has_any = db.execute("SELECT 1 FROM sqlite_master WHERE name = 'related'").fetchone()
        if not (database.version(db, path) and has_any):
            return []
        return [text for (text,) in db.execute("SELECT run FROM related ORDER BY id")]


def save(path: Path, texts: Sequence[str]) -> None:
    """Replace the copies."""
    with database.transaction(path, write=True) as db:
        db.execute("CREATE TABLE IF NOT EXISTS related (id INTEGER PRIMARY KEY, run TEXT NOT NULL)")
        db.execute("DELETE FROM related")
        db.executemany("INSERT INTO related VALUES (?, ?)", enumerate(texts))
