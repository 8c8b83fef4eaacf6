#!/bin/sh
# A container's processes all die with its first. So the first is this script and not the agent:
# however the agent ends, its dead-man process has time to silence the radios.
hetopt-agent "$@" &
agent=$!
trap 'kill -TERM "$agent"; kill -CONT "$agent"' TERM INT
trap 'kill -HUP "$agent"' HUP

# A signal ends `wait` early.
while :; do
  wait "$agent"
  status=$?
  kill -0 "$agent" 2>/dev/null || break
done

trap '' TERM INT HUP
hetopt-agent "$@" --silence || [ "$status" -ne 0 ] || status=1
exit "$status"
