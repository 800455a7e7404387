channel: {file: one.npz, variable: downlink, unit: linear, dims: [drop, user, source_cell]}
