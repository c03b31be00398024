"""From a checked program to the intermediate form, one pass a file."""
