"""What users state about their function, and what it returns."""
