"""Starting or joining Ray, following its nodes and their processes, and clearing up."""
