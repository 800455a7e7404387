site_name: ofdma-sweep
docs_dir: ../build/pages
site_dir: ../build/site
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            show_root_heading: true
            show_source: false
nav:
  - README.md
  - docs/spec.md
  - docs/results.md
  - docs/figures.md
  - docs/model.md
  - docs/radio.md
  - Real sites: docs/sites.md
  - docs/joint.md
  - docs/rates.md
  - docs/time.md
  - docs/set-ups.md
  - docs/schemes.md
  - docs/extending.md
  - docs/channel-files.md
  - docs/cluster.md
  - docs/paper.md
  - docs/performance.md
  - docs/architecture.md
  - CONTRIBUTING.md
  - docs/api.md
