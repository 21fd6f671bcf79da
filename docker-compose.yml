# docker compose up                        ./graphs, or the demo while that is empty, on port 8000
# docker compose --profile prometheus up   adds Prometheus on port 9090
# docker compose --profile replicas up     adds a second replica, and nginx before both on port 8080
#
# Ports are published on loopback. To open the service up, set TIGHTGRAPH_TOKEN and PUBLISH_ON=0.0.0.0.

x-locked-down: &locked-down
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-server: &server
  <<: *locked-down
  build: .
  environment:
    TIGHTGRAPH_TOKEN: ${TIGHTGRAPH_TOKEN:-}
    TIGHTGRAPH_WORKERS: ${TIGHTGRAPH_WORKERS:-1}
  volumes:
    - ./graphs:/graphs:ro
    - cache:/cache
  stop_grace_period: 30s # longer than the server takes to drain

services:
  tightgraph:
    <<: *server
    ports: ["${PUBLISH_ON:-127.0.0.1}:8000:8000"]

  replica:
    <<: *server
    profiles: [replicas]

  nginx:
    <<: *locked-down
    profiles: [replicas]
    image: nginx:1.28-alpine
    user: nginx
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    tmpfs: [/tmp]
    ports: ["${PUBLISH_ON:-127.0.0.1}:8080:8080"]
    # nginx looks up the replicas' addresses when it starts, so it restarts when they are recreated.
    depends_on:
      tightgraph: { condition: service_healthy, restart: true }
      replica: { condition: service_healthy, restart: true }

  prometheus:
    <<: *locked-down
    profiles: [prometheus]
    image: prom/prometheus:v3.5.0
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"] # It has no token, so it stays on loopback.

volumes:
  cache:
  prometheus:
