site_name: relframe
site_description: Rare failure probabilities of models run by external simulators
strict: true
use_directory_urls: false  # So the pages also open from a folder.
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
watch: [relframe, examples, CHANGELOG.md]

theme:
  name: material
  font: false  # The theme would fetch its fonts from the network.
  palette: { primary: blue grey }
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            filters: ["!^_", "!^test_", "^__call__$"]
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
            show_attribute_values: false
            separate_signature: true
            docstring_section_style: list

nav:
  - Start: index.md
  - Tutorial:
      - tutorial.md
      - gallery.md
      - recipes.md
  - Guides:
      - guides/inputs.md
      - guides/fields.md
      - guides/own-solver.md
      - guides/convergence.md
      - guides/flac3d.md
      - guides/xslope.md
      - guides/servers.md
      - guides/choosing.md
      - guides/report.md
      - guides/interval.md
      - guides/cheap-model.md
      - guides/design.md
      - guides/years.md
      - guides/updating.md
      - guides/long-runs.md
      - guides/cluster.md
      - guides/plugins.md
      - guides/more-plugins.md
  - Reference:
      - reference/glossary.md
      - reference/study-file.md
      - reference/tables.md
      - reference/distributions.md
      - reference/adapters.md
      - reference/methods.md
      - reference/codes.md
      - reference/commands.md
      - reference/output-folder.md
      - reference/flac3d-stub.md
      - reference/python-api.md
      - reference/plugin-api.md
      - Changelog: files/CHANGELOG.md
  - How it works:
      - methods/default.md
      - methods/cheap-model.md
      - methods/awh.md
      - methods/others.md
      - methods/updating.md
      - methods/inputs.md
      - methods/convergence.md
      - benchmarks.md
      - architecture.md
