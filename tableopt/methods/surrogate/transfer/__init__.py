"""Transfer learning: related runs as the prior of the model."""
