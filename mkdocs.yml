site_name: claimband
site_description: Prediction intervals for insurance claims, identical in R and Python
site_dir: build/site
# The pages then open straight from the folder, and fetch nothing.
use_directory_urls: false
hooks: [scripts/site_pages.py]
theme:
  name: material
  font: false
  palette: { primary: blue grey }
  features: [navigation.sections, navigation.footer, content.code.copy, content.tabs.link]
extra_css: [site.css]
extra:
  polyfills: [iframe-worker.js]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.tabbed: { alternate_style: true }
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            extensions: [scripts/site_parameters.py]
            heading_level: 3
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            filters: ["!^_", "!^(question|meanings|two_stage|state|takes|native|ranges)$",
              "!^(ask|fit_split|fitted_|intervals_of|prepare|ranked_rows|restore|risk|state_)$"]
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - Learn: [concepts.md, tutorial.md, glossary.md]
  - How to:
      - books.md
      - claim-model.md
      - tariff.md
      - guarantees.md
      - totals.md
      - large-losses.md
      - mispricing.md
      - later-years.md
      - validation.md
      - triage.md
      - recipes.md
  - Published methods: [two-stage.md, reproduction.md, other-methods.md, model-comparison.md]
  - Reference:
      - python.md
      - r.md
      - command-line.md
      - files.md
      - proofs.md
      - messages.md
      - model-file.md
      - r-compatibility.md
      - evidence.md
      - performance.md
      - changelog.md
      - architecture.md
