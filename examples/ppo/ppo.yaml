# Does an agent that PPO has trained in the environment beat uniform power, on seven links?
seed: 1    # train_agent.py uses other seeds
drops: 1000
parameters: {slots: 100, traffic: full-buffer, users_per_cell: 1, prbs: 1}
cases:
  - {name: Uniform}
  - {name: PPO, scheduler: 'agent:scheduler'}
figures:
  - {out: ppo.png, y: spectral_efficiency, cdf: true, width: single,
     xlabel: mean rate of a link (bit/s/Hz)}
