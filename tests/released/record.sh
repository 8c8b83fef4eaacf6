#!/usr/bin/env bash
# How data/ was made from its scenarios and hosts.toml, with a release's environment on the PATH:
#   record.sh c85ce52 CHECKOUT_OF_THE_RELEASE NEW_FOLDER    made the top of data/
#   record.sh 2a26837 CHECKOUT_OF_THE_RELEASE NEW_FOLDER    made data/2a26837/
set -euo pipefail
export PYTHONPATH=$(realpath "$2")
here=$(dirname "$(realpath "$0")")
mkdir "$3" && cd "$3"
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT

start_agents() {
  for config in "$1"/nodes/*/agent.toml; do
    hetopt-agent "$config" &
  done
}

record_c85ce52() {
  cp "$here"/data/{scenario,limits,hosts}.toml .
  mkdir program
  cp "$PYTHONPATH"/examples/radios/{folder_air.py,folder_program.py,radios.toml} program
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
    start_agents $transport
    hetopt attach $transport --wait 60 --out attached-$transport >/dev/null
    kill $(jobs -p) && wait
  done
  find . -path '*/state/*' ! -name adversary-model.json -delete
  rm -r attached-mqtt && mv attached-zeromq attached
}

record_2a26837() {
  cp "$here"/data/2a26837/message.toml .
  hetopt run "$here"/data/scenario.toml --out run >/dev/null
  hetopt send message.toml --text hi --record --out message >/dev/null

  # The sounding spends a quarter of ε, and the message a little more.
  hetopt deploy message.toml --out deployment
  start_agents deployment
  hetopt attach deployment --wait 60 >/dev/null
  hetopt send deployment --text first --part 0.3 --out sent >/dev/null
  kill $(jobs -p) && wait

  for folder in run message sent; do
    hetopt detect $folder --trials 2000 --json >$folder.detect.json
  done
  hetopt detect message/recordings --silence message/recordings --block 16 --json \
    >recordings.detect.json
  find . \( -name report.html -o -name '*.sock' -o -name '*.lock' -o -name trace.jsonl \) -delete
}

"record_$1"
python "$here"/interface.py >interface.json
