# The five_node example, one container per agent: `docker compose up`. The run is left in ./runs.
# It uses no keys, on a network that nothing else can reach. `launch compose` writes the same for any
# scenario, with keys. See docs/hosts.md.

x-container: &container
  image: ${SWARMLQG_IMAGE:-swarmlqg:checkout}
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Looking up a container that is down takes 10 s otherwise, and holds up every socket of the process.
  environment: {RES_OPTIONS: "timeout:1 attempts:1"}

services:
  agent-1:
    <<: *container
    # The first service to start builds the image for all.
    build: {context: ., args: [BASE_IMAGE]}
    pull_policy: build
    command: [agent, --coordinator=coordinator, --insecure, "1"]
  agent-2:
    <<: *container
    command: [agent, --coordinator=coordinator, --insecure, "2"]
  agent-3:
    <<: *container
    command: [agent, --coordinator=coordinator, --insecure, "3"]
  agent-4:
    <<: *container
    command: [agent, --coordinator=coordinator, --insecure, "4"]
  agent-5:
    <<: *container
    command: [agent, --coordinator=coordinator, --insecure, "5"]
  coordinator:
    <<: *container
    # So that `stop` reaches it first, and the run ends as interrupted rather than as failed.
    depends_on: [agent-1, agent-2, agent-3, agent-4, agent-5]
    # Docker makes a missing ./runs as root. This entry point hands it to you, then goes on as you.
    user: "0"
    cap_add: [CHOWN, KILL, SETGID, SETUID]
    entrypoint: [python, -m, swarmlqg.launch.deploy.as_owner]
    command: [coordinator, --graph=five_node.yaml, "--bind=0.0.0.0:5550", --insecure]
    volumes:
      - ./launch/examples/five_node.yaml:/work/five_node.yaml:ro
      - ./runs:/work/runs

networks:
  default:
    internal: true
