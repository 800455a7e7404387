"""One drop of a folder again, and its picture."""
