# The five_node example, one container per agent: `docker compose up`. The run is left in ./runs.
# It uses no keys, on a network that nothing else can reach. `launch compose` writes the same for any
# scenario, with keys. See docs/hosts.md.

x-container: &container
  image: ${SWARMLQG_IMAGE:-swarmlqg:checkout}
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-agent: &agent
  <<: *container
  pull_policy: never

services:
  coordinator:
    <<: *container
    build: {context: ., args: [BASE_IMAGE]}
    pull_policy: build
    # Docker makes a missing ./runs as root. This entry point hands it to you, then goes on as you.
    user: "0"
    cap_add: [CHOWN, KILL, SETGID, SETUID]
    entrypoint: [python, -m, swarmlqg.launch.deploy.as_owner]
    command: [coordinator, --graph=five_node.yaml, "--bind=0.0.0.0:5550", --insecure]
    volumes:
      - ./launch/examples/five_node.yaml:/work/five_node.yaml:ro
      - ./runs:/work/runs
  agent-1:
    <<: *agent
    command: [agent, --coordinator=coordinator, --insecure, "1"]
  agent-2:
    <<: *agent
    command: [agent, --coordinator=coordinator, --insecure, "2"]
  agent-3:
    <<: *agent
    command: [agent, --coordinator=coordinator, --insecure, "3"]
  agent-4:
    <<: *agent
    command: [agent, --coordinator=coordinator, --insecure, "4"]
  agent-5:
    <<: *agent
    command: [agent, --coordinator=coordinator, --insecure, "5"]

networks:
  default:
    internal: true
