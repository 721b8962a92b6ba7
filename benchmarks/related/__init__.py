"""What earlier runs of related tasks are worth."""
