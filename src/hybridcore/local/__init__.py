"""Local methods and their parts."""
