drops: 2
channel: {file: covered.npy, unit: loss_db, dims: [user, source_cell]}
parameters: {users_per_cell: 6}
