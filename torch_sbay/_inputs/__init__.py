"""What users pass, checked and as arrays."""
