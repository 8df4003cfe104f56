#!/bin/sh
# Builds and starts the containers of the docker-compose.yml beside this file, shows the
# coordinator's output, stops the containers when the run ends, and exits with the run's code.
#
# `docker compose up --exit-code-from coordinator` is no substitute: it stops every container as
# soon as any one exits, so one dead agent would end the run.
set -eu
cd "$(dirname "$0")"

if [ -z "${COMPOSE:-}" ]; then
    if docker compose version >/dev/null 2>&1; then COMPOSE='docker compose'; else COMPOSE=docker-compose; fi
fi
compose() { $COMPOSE "$@"; }

trap 'compose stop' EXIT
trap 'exit 130' INT
# When a terminal closes or the machine shuts down, the run goes on in its containers. Docker would
# not start them again after the reboot if they were stopped here.
trap 'trap - EXIT; exit 129' HUP
trap 'trap - EXIT; exit 143' TERM

# Fresh containers, so that the output shown is this run's alone.
compose up --build --detach --force-recreate
coordinator=$(compose ps -a -q coordinator)

# A coordinator that was killed, or whose engine is out of reach, will be back.
since=0
while :; do
    docker logs --follow --since "$since" "$coordinator" &
    code=$(docker wait "$coordinator") || code=255
    wait
    [ "$code" -ge 128 ] || break
    since=$(date +%s)
    sleep 2
    until state=$(docker ps --all --filter "id=$coordinator" --format '{{.State}}' 2>/dev/null); do
        sleep 2
    done
    case $state in running | restarting) ;; *) break ;; esac
done
# `docker wait` can say 0 if the container has just been started again, so the code that the
# coordinator kept comes first.
kept=$(docker cp "$coordinator:/tmp/exit-code" - 2>/dev/null | tar -xOf - 2>/dev/null) || kept=
exit "${kept:-$code}"
