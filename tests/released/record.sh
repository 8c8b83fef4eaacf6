#!/usr/bin/env bash
# How data/ was made from its scenario.toml, limits.toml and hosts.toml:
#   record.sh CHECKOUT_OF_THE_RELEASE NEW_FOLDER
set -euo pipefail
export PYTHONPATH=$(realpath "$1")
inputs=$(dirname "$(realpath "$0")")/data
mkdir "$2" && cd "$2"
cp "$inputs"/{scenario,limits,hosts}.toml .
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT

mkdir program && cp "$PYTHONPATH"/examples/radios/{folder_air.py,folder_program.py,radios.toml} program
hetopt generate --nodes 6 --seed 4 --adversaries 2 --out generated.toml
for name in scenario limits generated; do
  hetopt solve $name.toml --json >$name.plan.json
done
hetopt run scenario.toml --out run >/dev/null
hetopt deploy limits.toml --hosts hosts.toml --target systemd --out radios

for transport in zeromq mqtt; do
  hetopt deploy scenario.toml --ideal --transport $transport --out $transport
  if [ $transport = mqtt ]; then
    (cd mqtt/broker && exec mosquitto -c mosquitto.conf) &
  fi
  for config in $transport/nodes/*/agent.toml; do
    hetopt-agent "$config" &
  done
  hetopt attach $transport --wait 60 --out attached-$transport >/dev/null
  kill $(jobs -p) && wait
done
find . -path '*/state/*' ! -name adversary-model.json -delete
rm -r attached-mqtt && mv attached-zeromq attached
