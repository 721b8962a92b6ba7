"""`minimize`: stopping, and keeping workers busy."""

from tableopt.loop.entry import maximize, minimize, use_named_args

__all__ = ["maximize", "minimize", "use_named_args"]
