drops: 2
parameters: {users_per_cell: 3}
metrics: {field: mine:watts}
