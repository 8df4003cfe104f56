# Four agents, an oracle and a coordinator, each in its own container, with CURVE on every link:
#
#     sh run.sh
#
# The results go to ./results. For a scenario of your own, use `bisectnet compose`.

x-image: &image
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args: [BASE_IMAGE]
  init: true

x-role: &role
  <<: *image
  working_dir: /keys
  depends_on:
    keys: {condition: service_healthy}

services:
  keys:
    <<: *image
    entrypoint: [python, -m, bisectnet.deploy.compose.demo]
    user: "0"
    network_mode: none
    healthcheck: {test: [CMD, test, -e, /tmp/ready], interval: 1s, retries: 60}
    volumes:
      - ./results:/results
      - coordinator:/keys/coordinator
      - oracle:/keys/oracle
      - agent-0:/keys/agent-0
      - agent-1:/keys/agent-1
      - agent-2:/keys/agent-2
      - agent-3:/keys/agent-3

  coordinator:
    <<: *role
    command: coordinator demo.toml --key /keys/key --bind 0.0.0.0:7400 --out /results --watch 8080
    volumes: ["coordinator:/keys:ro", "./results:/results"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
      interval: 5s

  oracle:
    <<: *role
    command: oracle demo.toml --key /keys/key --coordinator coordinator:7400
    volumes: ["oracle:/keys:ro"]

  agent-0:
    <<: *role
    command: agent demo.toml --id 0 --key /keys/key --coordinator coordinator:7400
    volumes: ["agent-0:/keys:ro"]

  agent-1:
    <<: *role
    command: agent demo.toml --id 1 --key /keys/key --coordinator coordinator:7400
    volumes: ["agent-1:/keys:ro"]

  agent-2:
    <<: *role
    command: agent demo.toml --id 2 --key /keys/key --coordinator coordinator:7400
    volumes: ["agent-2:/keys:ro"]

  agent-3:
    <<: *role
    command: agent demo.toml --id 3 --key /keys/key --coordinator coordinator:7400
    volumes: ["agent-3:/keys:ro"]

volumes:
  coordinator:
  oracle:
  agent-0:
  agent-1:
  agent-2:
  agent-3:
