#!/bin/sh
# Starts the stand-in for the official PostgreSQL image, as that image's documentation describes: the variables
# count only while the data folder is empty, the socket is trusted, and other hosts need the password.
set -eu
if [ "$(id -u)" = 0 ]; then
    install -d -o postgres -g postgres -m 700 "$PGDATA"
    install -d -o postgres -g postgres /var/run/postgresql
    exec setpriv --reuid postgres --regid postgres --init-groups "$0"
fi
if [ ! -s "$PGDATA/PG_VERSION" ]; then
    user=${POSTGRES_USER:-postgres}
    printf '%s\n' "${POSTGRES_PASSWORD:?must be set for a new database}" >/tmp/password
    initdb --username "$user" --pwfile /tmp/password --encoding UTF8
    rm /tmp/password
    echo "host all all all scram-sha-256" >>"$PGDATA/pg_hba.conf"
    pg_ctl --wait --options "-c listen_addresses=''" start
    [ "${POSTGRES_DB:-$user}" = postgres ] || createdb --username "$user" "${POSTGRES_DB:-$user}"
    pg_ctl --wait --mode fast stop
fi
exec postgres -c listen_addresses='*'
