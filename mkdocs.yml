site_name: mt2engine
theme:
  name: readthedocs
hooks:
  - scripts/site_pages.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - The kernel: [kernel.md, cpp.md, switching.md, relatives.md]
  - Jobs: [searches.md, campaigns.md, masses.md, inputs.md, outputs.md, batch.md, upgrading.md]
  - Methods: [physics.md, endpoints.md, closure.md, performance.md]
  - Look-up: [reference.md, architecture.md, contributing.md]
