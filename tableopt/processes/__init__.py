"""Starting worker processes, and ending all that they have started."""
