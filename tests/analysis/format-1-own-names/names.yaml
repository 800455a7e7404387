# Release 0.2.1 wrote the results of this study. Its names have since become ours too.
drops: 2
record: user
parameters: {rings: 0, users_per_cell: 3, power: "theirs:scheme"}
cases: [{sinr_cap_db: 3}, {sinr_cap_db: 20}]
options: {layout: half}
metrics: {user_rate_kbps: "theirs:mean_rate", traffic: "theirs:links"}
