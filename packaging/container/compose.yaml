# A closed network of two seeds. cluster.sh sets the variables, and adds a service for each peer
# that extends seed2 with a volume of its own. Replicas made with --scale could have only
# anonymous volumes, which "down" forgets.
services:
  seed1:
    <<: &node
      image: ${IMAGE:?start this file with cluster.sh}
      environment:
        # A node that finds its own address among these may found the ring.
        ENECUUM_CHORD_SEED: seed1,seed2
        ENECUUM_CHORD_KEY_FILE: /run/secrets/network.key
        ENECUUM_CHORD_API: 0.0.0.0:7731
        ENECUUM_CHORD_API_TOKEN_FILE: /run/secrets/api.token
      # The group of the secrets on the host, which lets the image's user read them.
      group_add: ["${SECRETS_GROUP:?start this file with cluster.sh}"]
      # Docker would otherwise ask the outside world for the name of a seed that is down.
      dns: 127.0.0.1
      dns_search: .
      restart: unless-stopped
      # Covers timeouts.leave and store.handover.
      stop_grace_period: 90s
      read_only: true
      cap_drop: [ALL]
      security_opt: ["no-new-privileges:true"]
      logging: { driver: json-file, options: { max-size: 10m, max-file: "3" } }
    ports: ["127.0.0.1:${DASHBOARD_PORT:-7731}:7731"]
    volumes: ["seed1:/data", "${STATE_DIR}/secrets:/run/secrets:ro"]
  seed2:
    <<: *node
    volumes: ["seed2:/data", "${STATE_DIR}/secrets:/run/secrets:ro"]

volumes:
  seed1:
  seed2:
