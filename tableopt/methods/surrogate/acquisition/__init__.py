"""The acquisition function: named terms on the posteriors, and their sum as a score."""
