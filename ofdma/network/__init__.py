"""Base stations, the hub and the backhaul between them, on a batch of drops."""
