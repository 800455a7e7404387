drops: 2
sites: {file: exact.csv}
parameters: {users_per_cell: 3, propagation: uma}
