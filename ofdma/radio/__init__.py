"""From sites to rates: where users stand, what they receive, and what it costs to say so."""
