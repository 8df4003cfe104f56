site_name: bisectnet
site_dir: build/site
use_directory_urls: false

theme:
  name: material
  font: false  # the site loads nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}

plugins: [search]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/network.md
      - tutorials/tracking.md
      - tutorials/commit.md
      - tutorials/two-machines.md
  - Guides:
      - guides/threshold.md
      - guides/commits.md
      - guides/numbers.md
      - guides/messages.md
      - guides/networks.md
      - guides/rules.md
      - guides/faults.md
      - Several axes and moving targets: guides/maps.md
      - guides/sensors.md
      - guides/studies.md
      - guides/reports.md
      - guides/resume.md
      - guides/machines.md
      - guides/containers.md
  - Reference:
      - reference/commands.md
      - reference/scenario.md
      - reference/tests.md
      - reference/graph-files.md
      - reference/data-files.md
      - reference/outputs.md
      - reference/tags.md
      - reference/report.md
      - reference/api.md
      - reference/protocol.md
  - How it works:
      - how-it-works/architecture.md
      - how-it-works/inference.md
      - how-it-works/paper.md
      - how-it-works/glossary.md
  - measurements.md
