#!/bin/sh
# Writes the secrets that docker-compose.yml needs: .env, and a self-signed certificate for the hosts given.
# It keeps what exists. Usage: deploy/make-secrets.sh [HOST]...
set -eu
umask 077

if [ ! -e .env ]; then
  {
    echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)"
    for name in KEYWARD_MASTER_KEY KEYWARD_CA_KEY KEYWARD_ADMIN_KEY; do echo "$name=$(openssl rand -base64 32)"; done
  } >.env.new
  mv .env.new .env
fi

if [ ! -e secrets/tls.pem ]; then
  names=DNS:localhost,IP:127.0.0.1
  for host in "$@"; do names="$names,DNS:$host"; done
  mkdir -p secrets
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 365 -subj /CN=Keyward \
    -addext "subjectAltName=$names" -keyout secrets/tls.key -out secrets/tls.pem
fi
