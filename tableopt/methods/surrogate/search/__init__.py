"""The search for the highest score: relax, round, line search and split."""
