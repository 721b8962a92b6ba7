"""What users ask of the model. The answers depend on the trials alone."""
