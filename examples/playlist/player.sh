#!/usr/bin/env bash
# A player with only mosquitto's tools. It sends each reward again until a receipt names it.
# In this folder:  cetcd start --detach && ./player.sh
set -euo pipefail
broker=${CETCD_BROKER:-mqtt://127.0.0.1:1883}
base=cetcd/playlist

# Publishes a message and prints the first reply, which mosquitto_rr subscribes to beforehand.
request() { mosquitto_rr -V 311 -q 1 -W 2 -L "$broker/$base/$1" -e "$base/$2" -m "$3" || true; }

for play in $(seq 20); do
  id="shell-$$-$RANDOM-$play"
  answer=""
  until [[ $answer == *"\"$id\""*'"items"'* ]]; do
    answer=$(request ask "answer/shell-$$" "{\"client\": \"shell-$$\", \"id\": \"$id\"}")
  done
  decision=$(cut -d'"' -f10 <<<"$answer")

  # Play the answer's items here. This listener stays only for disco.
  [[ $answer == *disco* ]] && stayed=1 || stayed=0

  receipt=""
  until [[ $receipt == *"\"$id\""* ]]; do
    receipt=$(request reward receipt "{\"decision\": \"$decision\", \"value\": $stayed, \"id\": \"$id\"}")
  done
done
echo "Sent 20 rewards."
