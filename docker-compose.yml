# docker compose up                        ./graphs, or the demo while that is empty, on port 8000
# docker compose --profile prometheus up   adds Prometheus on port 9090
# docker compose --profile replicas up     adds a second replica, and nginx before both on port 8080
# docker compose --profile writable up     adds NATS, two replicas that take changes, and nginx on port 8081
#
# Changes need TIGHTGRAPH_WRITE_TOKEN.
# Ports are published on loopback. To open the service up, set TIGHTGRAPH_TOKEN and PUBLISH_ON=0.0.0.0.

x-locked-down: &locked-down
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-server: &server
  <<: *locked-down
  build: .
  environment: &environment
    TIGHTGRAPH_TOKEN: ${TIGHTGRAPH_TOKEN:-}
    TIGHTGRAPH_WORKERS: ${TIGHTGRAPH_WORKERS:-1}
  volumes:
    - ./graphs:/graphs:ro
    - cache:/cache
  stop_grace_period: 30s # longer than the server takes to drain

x-writable: &writable
  <<: *server
  profiles: [writable]
  environment:
    <<: *environment
    TIGHTGRAPH_WRITE_TOKEN: ${TIGHTGRAPH_WRITE_TOKEN:-}
    TIGHTGRAPH_LOG: nats://nats:4222
  # Each compacts a copy of its own, which is made once of each .tg file in ./graphs.
  entrypoint:
    - sh
    - -ec
    - |
      for graph in /graphs/*.tg; do
        copy=/data/$${graph##*/}
        if [ -e "$$graph" ] && [ ! -e "$$copy" ]; then
          cp "$$graph" /data/.incoming
          sync /data/.incoming
          mv /data/.incoming "$$copy"
        fi
      done
      exec tightgraph serve /data --writable
  depends_on: [nats]

x-nginx: &nginx
  <<: *locked-down
  image: nginx:1.28-alpine
  user: nginx
  volumes:
    - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
  tmpfs: [/tmp]

services:
  tightgraph:
    <<: *server
    ports: ["${PUBLISH_ON:-127.0.0.1}:8000:8000"]

  replica:
    <<: *server
    profiles: [replicas]

  nginx:
    <<: *nginx
    profiles: [replicas]
    ports: ["${PUBLISH_ON:-127.0.0.1}:8080:8080"]
    # nginx looks up the replicas' addresses when it starts, so it restarts when they are recreated.
    depends_on:
      tightgraph: { condition: service_healthy, restart: true }
      replica: { condition: service_healthy, restart: true }

  nats:
    <<: *locked-down
    profiles: [writable]
    image: nats:2.12-alpine
    command: [nats-server, --config, /etc/nats/nats.conf]
    volumes:
      - ./deploy/nats.conf:/etc/nats/nats.conf:ro
      - nats:/data
    networks: [writable] # It has no password, so it publishes no port.

  # On their own network these two have the names that nginx.conf lists. Prometheus is on the default one.
  writable-1:
    <<: *writable
    volumes: [./graphs:/graphs:ro, cache:/cache, writable-1:/data]
    networks: { default: {}, writable: { aliases: [tightgraph] } }

  writable-2:
    <<: *writable
    volumes: [./graphs:/graphs:ro, cache:/cache, writable-2:/data]
    networks: { default: {}, writable: { aliases: [replica] } }

  writable-nginx:
    <<: *nginx
    profiles: [writable]
    networks: [writable]
    ports: ["${PUBLISH_ON:-127.0.0.1}:8081:8080"]
    depends_on:
      writable-1: { condition: service_healthy, restart: true }
      writable-2: { condition: service_healthy, restart: true }

  prometheus:
    <<: *locked-down
    profiles: [prometheus]
    image: prom/prometheus:v3.5.0
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"] # It has no token, so it stays on loopback.

networks:
  writable:

volumes:
  cache:
  nats:
  prometheus:
  writable-1:
  writable-2:
