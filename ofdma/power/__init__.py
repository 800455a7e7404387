"""Power schemes. Each is a module with one `Scheme`; see `ofdma.power.scheme`."""
