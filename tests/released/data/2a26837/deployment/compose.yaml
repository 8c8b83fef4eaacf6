# Docker Desktop needs host networking turned on, under Settings, Resources, Network.
services:
  s:
    image: hetopt:0.2.0
    user: ${HETOPT_USER:-10001:10001}
    network_mode: host
    restart: unless-stopped
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    working_dir: /etc/hetopt
    volumes:
    - type: bind
      source: './nodes/s'
      target: /etc/hetopt
      read_only: true
    - type: bind
      source: './nodes/s/state'
      target: /var/lib/hetopt
      read_only: false
    tmpfs:
    - /tmp
    stop_grace_period: '60s'
    healthcheck:
      test:
      - CMD
      - hetopt-agent
      - '--health'
      interval: '30s'
      timeout: '20s'
  relay:
    image: hetopt:0.2.0
    user: ${HETOPT_USER:-10001:10001}
    network_mode: host
    restart: unless-stopped
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    working_dir: /etc/hetopt
    volumes:
    - type: bind
      source: './nodes/relay'
      target: /etc/hetopt
      read_only: true
    - type: bind
      source: './nodes/relay/state'
      target: /var/lib/hetopt
      read_only: false
    tmpfs:
    - /tmp
    stop_grace_period: '60s'
    healthcheck:
      test:
      - CMD
      - hetopt-agent
      - '--health'
      interval: '30s'
      timeout: '20s'
  d:
    image: hetopt:0.2.0
    user: ${HETOPT_USER:-10001:10001}
    network_mode: host
    restart: unless-stopped
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    working_dir: /etc/hetopt
    volumes:
    - type: bind
      source: './nodes/d'
      target: /etc/hetopt
      read_only: true
    - type: bind
      source: './nodes/d/state'
      target: /var/lib/hetopt
      read_only: false
    tmpfs:
    - /tmp
    stop_grace_period: '60s'
    healthcheck:
      test:
      - CMD
      - hetopt-agent
      - '--health'
      interval: '30s'
      timeout: '20s'
