services:
  s:
    image: hetopt:0.1.0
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
      source: ./nodes/s
      target: /etc/hetopt
      read_only: true
    - type: bind
      source: ./nodes/s/state
      target: /var/lib/hetopt
      read_only: false
    tmpfs:
    - /tmp
    stop_grace_period: 60s
    healthcheck:
      test:
      - CMD
      - hetopt-agent
      - --health
      interval: 30s
      timeout: 20s
  north-1:
    image: hetopt:0.1.0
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
      source: ./nodes/north-1
      target: /etc/hetopt
      read_only: true
    - type: bind
      source: ./nodes/north-1/state
      target: /var/lib/hetopt
      read_only: false
    tmpfs:
    - /tmp
    stop_grace_period: 60s
    healthcheck:
      test:
      - CMD
      - hetopt-agent
      - --health
      interval: 30s
      timeout: 20s
  south:
    image: hetopt:0.1.0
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
      source: ./nodes/south
      target: /etc/hetopt
      read_only: true
    - type: bind
      source: ./nodes/south/state
      target: /var/lib/hetopt
      read_only: false
    tmpfs:
    - /tmp
    stop_grace_period: 60s
    healthcheck:
      test:
      - CMD
      - hetopt-agent
      - --health
      interval: 30s
      timeout: 20s
  '7':
    image: hetopt:0.1.0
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
      source: ./nodes/7
      target: /etc/hetopt
      read_only: true
    - type: bind
      source: ./nodes/7/state
      target: /var/lib/hetopt
      read_only: false
    tmpfs:
    - /tmp
    stop_grace_period: 60s
    healthcheck:
      test:
      - CMD
      - hetopt-agent
      - --health
      interval: 30s
      timeout: 20s
