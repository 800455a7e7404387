"""A study's own functions: gathering their files, keeping a copy, and noticing a change."""
