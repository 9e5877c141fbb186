site_name: clia-asktell
site_description: Many-objective ask/tell optimization for slow simulators
site_dir: build/site
use_directory_urls: false  # so that the pages also open straight from the disk
hooks: [docs/hooks.py]
watch: [README.md, clia_asktell]

theme:
  name: material
  font: false  # no request to a font server
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            # Members that only the package itself uses. Those that were released keep working.
            filters:
              - "!^_"
              - "!^(checked|at_levels|encode|decode|value_of|unbounded_number_of|magnitudes)$"
              - "!^(nearest|neighbours|parse|parse_label|describe|scatter|moved|built_number_of|succeeding|pooling_text|of)$"
              - "!^(objective_values|minimised|excess|fidelity_at|level_of|note|reopen|probe|rows)$"
            merge_init_into_class: true
            separate_signature: true
            show_root_toc_entry: false
            show_source: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# Paths start at the repository's root: see docs/hooks.py.
nav:
  - Home: README.md
  - Tutorial: docs/tutorial.md
  - Glossary: docs/glossary.md
  - Tasks:
      - docs/describe-a-problem.md
      - docs/couple-your-simulator.md
      - docs/operating-points.md
      - docs/curves.md
      - docs/steps.md
      - docs/tolerances.md
      - docs/change-a-study.md
      - docs/cluster.md
      - docs/spreadsheets.md
      - docs/service.md
      - docs/decide.md
      - docs/understand.md
      - docs/python.md
      - docs/executors.md
      - docs/studies.md
      - docs/frameworks.md
  - Examples:
      - examples/calculix/README.md
      - examples/ngspice/README.md
      - examples/nec2c/README.md
      - examples/gmsh/README.md
      - examples/formulation/README.md
      - examples/openfoam/README.md
      - adapters/README.md
  - Reference:
      - docs/commands.md
      - docs/study-file.md
      - docs/api.md
      - docs/protocol.md
      - docs/checkpoint.md
  - How it works:
      - docs/algorithm.md
      - docs/few-simulations.md
      - docs/architecture.md
  - Benchmarks:
      - docs/benchmarks.md
