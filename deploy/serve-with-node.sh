#!/bin/bash
# Runs the server beside a Ray node with no workers, which its jobs share where each would otherwise
# start its own. When either ends so does the other, for the supervisor to restart.
# Arguments go to `trialfront node`.
set -u

trialfront node --join "${TRIALFRONT_RAY_ADDRESS:?}" --workers 0 "$@" >&2 &
node=$!
trialfront serve &
server=$!

trap 'kill "$server" 2>/dev/null' TERM INT
wait -n
kill "$server" 2>/dev/null
wait "$server"
status=$?
kill "$node" 2>/dev/null || status=1
wait
exit "$status"
