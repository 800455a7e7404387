drops: 2
sites: [{file: near.csv}, {file: exact.csv}]
parameters: {users_per_cell: 3}
