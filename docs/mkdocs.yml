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
extra_css: [docs/tables.css]
nav:
  - README.md
  - Start:
      - docs/start.md
      - docs/gallery.md
  - Guides:
      - joint and match: docs/joint.md
      - docs/rates.md
      - docs/time.md
      - docs/learning.md
      - docs/figures.md
      - docs/schemes.md
      - docs/extending.md
      - docs/channel-files.md
      - docs/sites.md
      - docs/cluster.md
  - Reference:
      - docs/spec.md
      - docs/results.md
      - docs/model.md
      - docs/radio.md
      - docs/api.md
      - docs/paper.md
      - docs/set-ups.md
      - docs/performance.md
      - docs/architecture.md
      - CONTRIBUTING.md
