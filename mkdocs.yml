site_name: flightleader
strict: true
theme: {name: readthedocs, highlightjs: false}
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
nav:
  - index.md
  - Tutorials: [tutorials/first-ranking.md, tutorials/going-live.md]
  - How-to:
      - how-to/add-an-export.md
      - how-to/without-gauges.md
      - how-to/real-farms.md
      - how-to/site-class.md
      - how-to/life-extension.md
      - how-to/flagged-gauge.md
      - how-to/retrain.md
      - how-to/notebooks.md
      - how-to/deploy.md
      - how-to/size-a-fleet.md
      - how-to/operate.md
      - how-to/send-data.md
      - how-to/alerts.md
      - how-to/control-room.md
      - how-to/grafana.md
  - Explanation:
      - explanation/fatigue.md
      - explanation/ledger.md
      - explanation/models.md
      - explanation/intervals.md
      - explanation/lifetime.md
      - explanation/losses.md
      - explanation/events.md
      - explanation/reliability.md
      - explanation/health.md
      - explanation/costs.md
      - explanation/worker.md
      - explanation/benchmarks.md
      - explanation/simulator.md
  - Reference:
      - reference/glossary.md
      - reference/commands.md
      - reference/farm-yaml.md
      - reference/files.md
      - reference/results.md
      - reference/checks.md
      - reference/sn-curves.md
      - reference/cost-scenario.md
      - reference/alerts.md
      - reference/messages.md
      - reference/tables.md
      - reference/stores.md
  - For developers: [architecture.md]
extra_css: [tables.css]
