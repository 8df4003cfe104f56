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
trap 'exit 130' INT TERM
# Once a terminal has closed, the run goes on in its containers.
trap 'trap - EXIT; exit 129' HUP

# Fresh containers, so that the output shown is this run's alone.
compose up --build --detach --force-recreate
coordinator=$(compose ps -a -q coordinator)
docker logs --follow "$coordinator" &
code=$(docker wait "$coordinator")
wait
exit "$code"
