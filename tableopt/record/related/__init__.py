"""Related runs: their trials as read, and matched by name to those of this run."""
