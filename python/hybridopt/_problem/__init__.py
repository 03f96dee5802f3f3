"""Arguments, checked and normalised once."""
