# The manual as a site: `make docs` builds it into build/docs. It asks nothing of any other host.
site_name: Driftline
site_description: Multivariate statistical process control for factory data on Kafka
site_dir: build/docs
strict: true

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, search.highlight, content.code.copy]

plugins: [search]
hooks: [scripts/site_hooks.py]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as GitHub gives, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Get started: [Tutorial: tutorial.md, terms.md]
  - Chart a continuous process: [Choose and tune a chart: charts.md, variables.md]
  - Chart a machine that makes parts: ["Stops, recipes and cycles": machines.md]
  - Prove and tune: [evaluating.md, fleets.md, reports.md]
  - Respond and notify: [operators.md, console.md, notifications.md, dashboards.md, summary.md]
  - Connect: [data.md, histories.md, telegraf.md, embedding.md, services.md]
  - Operate: [operations.md, guarantees.md, security.md]
  - Reference: [config.md, commands.md, outputs.md]
  - Method and measurements: [method.md, accuracy.md, speed.md, architecture.md, development.md]
