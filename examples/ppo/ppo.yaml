# A policy that PPO has trained in the environment, beside uniform power on seven moving links.
seed: 1    # train_agent.py uses other seeds
drops: 1000
parameters: {slots: 100, traffic: full-buffer, users_per_cell: 1, prbs: 1}
cases:
  - {scheduler: [pf, 'agent:scheduler']}
