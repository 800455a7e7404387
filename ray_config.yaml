# A Ray cluster on your own machines. Fill in the three marked places, and then from this folder:
#
#   ray up ray_config.yaml
#   ray exec ray_config.yaml 'ofdma-sweep launch --cluster'
#   ray down ray_config.yaml
#
# Each machine needs ssh, rsync, and the same Python version with venv. See docs/cluster.md.

cluster_name: ofdma-sweep

provider:
  type: local
  head_ip: HEAD_IP # fill in
  worker_ips: [WORKER_IP_1, WORKER_IP_2] # fill in

auth:
  ssh_user: YOUR_USER # fill in
  # The head logs in to the workers with this key, so it is copied there. Make one for the purpose.
  ssh_private_key: ~/.ssh/ofdma-sweep

# The project is installed from a copy of this checkout. For a wheel, see docs/cluster.md.
file_mounts:
  ~/ofdma-sweep/source/pyproject.toml: pyproject.toml
  ~/ofdma-sweep/source/README.md: README.md
  ~/ofdma-sweep/source/ofdma: ofdma
  ~/ofdma-sweep/source/cluster: cluster
  ~/ofdma-sweep/source/sweeps: sweeps
  ~/ofdma-sweep/source/analysis: analysis
  ~/ofdma-sweep/source/examples: examples
rsync_exclude: [__pycache__]

setup_commands:
  - test -x ~/ofdma-sweep/venv/bin/pip || python3 -m venv ~/ofdma-sweep/venv
  # Ray's launcher needs the "default" extra on the head.
  - ~/ofdma-sweep/venv/bin/pip install --quiet ~/ofdma-sweep/source 'ray[default]'
  # pip would keep an installed copy that has the same version number.
  - ~/ofdma-sweep/venv/bin/pip install --quiet --force-reinstall --no-deps ~/ofdma-sweep/source
  # `ray exec` and `ray down` look for `ray` on the PATH of a login shell.
  - grep -qs ofdma-sweep/venv ~/.bashrc || echo 'export PATH=~/ofdma-sweep/venv/bin:$PATH' >> ~/.bashrc

# Ray's second autoscaler never starts the workers of a local provider, so this asks for the first.
# Ray sends one usage report even when they are off; its URL here leads nowhere.
head_start_ray_commands:
  - ~/ofdma-sweep/venv/bin/ray stop
  - >-
    RAY_enable_autoscaler_v2=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
    ~/ofdma-sweep/venv/bin/ray start --head --port=6379 --disable-usage-stats
    --include-dashboard=false --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ~/ofdma-sweep/venv/bin/ray stop
  - ~/ofdma-sweep/venv/bin/ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
