# The manual as a site: `make docs` writes it to out/site. It needs no network, to build or to read.
site_name: abortsafe
site_description: If thrusters fail now, can the chaser still miss the target, and how?
site_dir: out/site
use_directory_urls: false # so that the pages link to each other when opened as files
strict: true

validation:
  nav: { omitted_files: warn, not_found: warn, absolute_links: warn }
  links: { not_found: warn, anchors: warn, absolute_links: warn, unrecognized_links: warn }

theme:
  name: material
  font: false # the default fonts come from the web
  palette: { primary: blue grey, accent: deep orange }
  features: [navigation.tabs, navigation.footer, content.code.copy, search.highlight]
extra_css: [manual.css]

hooks: [docs/mkdocs_hook.py]
exclude_docs: |
  *.py
  __pycache__/

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [out/api-source] # written by the hook
          options:
            docstring_style: null
            extensions: ["docs/mkdocs_hook.py:Sections"]
            filters: ["!^_"]
            show_if_no_docstring: true
            show_source: false
            show_attribute_values: false
            show_root_toc_entry: false
            show_symbol_type_heading: true
            show_signature_annotations: true
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            members_order: [__all__, source]
            line_length: 90

nav:
  - Getting started:
      - Overview: index.md
      - getting-started/install.md
      - getting-started/first-catalog.md
      - getting-started/python.md
      - getting-started/ideas.md
  - Guides:
      - Judging an approach:
          - guides/audit.md
          - guides/missions.md
          - guides/vehicles.md
          - guides/real-errors.md
          - guides/risk.md
          - guides/halo-orbits.md
          - guides/element-sets.md
      - Planning an approach:
          - guides/planning.md
          - guides/plan-mission.md
          - guides/plan-drift-safe.md
          - guides/plan-mixed-integer.md
          - guides/plan-chained-sets.md
          - guides/plan-cooperative.md
      - Flying an approach:
          - guides/control.md
          - guides/simulation.md
          - guides/flight-computer.md
      - Fleets:
          - guides/screening.md
          - guides/slots.md
          - guides/slot-cost.md
          - guides/packing.md
      - Sets and large builds:
          - guides/sets.md
          - guides/stochastic-sets.md
          - guides/cluster.md
  - Reference:
      - reference/guarantees.md
      - reference/glossary.md
      - reference/commands.md
      - reference/features.md
      - reference/scenario.md
      - reference/orbit-files.md
      - reference/tables.md
      - reference/catalog-format.md
      - reference/object-stores.md
      - reference/flight-image.md
      - Python API:
          - Overview: reference/api/index.md
          - reference/api/abortsafe.md
          - reference/api/online.md
          - reference/api/audit.md
          - reference/api/pipeline.md
          - reference/api/inputs.md
          - reference/api/planning.md
          - reference/api/simulation.md
          - reference/api/constellation.md
          - reference/api/flight.md
          - reference/api/report.md
          - reference/api/catalogs.md
          - reference/api/sets.md
          - reference/api/dynamics.md
          - reference/api/base.md
  - Methods:
      - methods/architecture.md
      - methods/building.md
      - methods/error-bounds.md
      - methods/real-sets.md
      - methods/long-drifts.md
      - methods/nonlinear-plans.md
      - methods/real-errors.md
      - methods/corridors.md
      - methods/between-rows.md
      - methods/risk-bound.md
      - methods/mean-elements.md
      - methods/drag.md
      - methods/flight-code.md
      - methods/flight-evidence.md
      - methods/screening.md
      - methods/validation.md
      - methods/dissertation.md
      - methods/contributing.md
