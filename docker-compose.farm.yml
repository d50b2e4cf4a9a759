# Your own farms in place of the demo. It goes on top of docker-compose.yml, as the last lines of
# .env.example arrange. See docs/how-to/deploy.md.

# The whole folder, since a mounted file goes stale when an editor replaces it.
x-farms: &farms
  - type: bind
    source: ${FARMS_FOLDER:?set it in .env to the folder of your farm files}
    target: /farms
    read_only: true

services:
  # An override can't remove a service. Nothing waits for one that has no containers.
  demo-files:
    deploy: {replicas: 0}
  publisher:
    deploy: {replicas: 0}

  worker:
    command: [worker, /farms, --status, "0.0.0.0:9464"]
    volumes: *farms
    env_file: receivers.env  # only the worker sends alerts

  page:
    command: [serve, /farms, --listen, "0.0.0.0:8050"]
    volumes: *farms

  trainer:
    command: [train, "/farms/${TRAINED_FARM:-farm.yaml}", --every, 1d]
    volumes: *farms
