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
  - Searches: [searches.md, recipes.md, normalisation.md, campaigns.md, expressions.md]
  - Jobs: [masses.md, inputs.md, outputs.md, batch.md, upgrading.md]
  - Methods: [physics.md, endpoints.md, closure.md, performance.md]
  - Look-up: [reference.md, architecture.md, contributing.md]
