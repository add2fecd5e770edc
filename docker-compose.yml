# The split deployment on one machine. Run deploy/make-secrets.sh first; see docs/deployment.md.
x-database: &database
  KEYWARD_DATABASE_URL: postgres://keyward:${POSTGRES_PASSWORD:?run deploy/make-secrets.sh}@postgres/keyward

x-settings: &settings
  <<: *database
  KEYWARD_MASTER_KEY: ${KEYWARD_MASTER_KEY:?run deploy/make-secrets.sh}
  KEYWARD_BIND: 0.0.0.0
  KEYWARD_PORT: '8080'
  KEYWARD_ADMIN_HOST: localhost:9443
  KEYWARD_TRUSTED_PROXIES: 172.29.87.2
  KEYWARD_METRICS_BIND: 0.0.0.0
  KEYWARD_METRICS_PORT: '9464'

x-image: &image
  image: keyward
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

x-app: &app
  <<: *image
  environment: *settings
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    migrate: { condition: service_completed_successfully }
  healthcheck:
    test:
      [
        CMD,
        node,
        -e,
        "fetch('http://127.0.0.1:' + (process.env.KEYWARD_ADMIN_PORT ?? 8080) + '/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))",
      ]
    interval: 10s

services:
  postgres:
    image: postgres:18
    environment:
      POSTGRES_USER: keyward
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    command: [postgres, -c, max_connections=200, -c, log_min_error_statement=panic, -c, log_error_verbosity=terse]
    volumes: [postgres:/var/lib/postgresql]
    restart: unless-stopped
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, keyward]
      interval: 2s
      retries: 30

  kafka:
    image: apache/kafka:4.1.0
    environment:
      KAFKA_NODE_ID: '1'
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: '1'
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: [kafka:/var/lib/kafka/data]
    restart: unless-stopped

  migrate:
    <<: *image
    # Only here: services that build one tag at the same time collide.
    build: { context: ., dockerfile: deploy/Dockerfile }
    command: [migrate]
    environment: *database
    depends_on:
      postgres: { condition: service_healthy }

  token-service:
    <<: *app
    command: [serve, token-service]
    deploy: { replicas: 2 }
  authorize-service:
    <<: *app
    command: [serve, authorize-service]
  key-provisioning-service:
    <<: *app
    command: [serve, key-provisioning-service]
  passport-da:
    <<: *app
    command: [serve, passport-da]
  config-service:
    <<: *app
    command: [serve, config-service]
  admin-api:
    <<: *app
    command: [serve, admin-api]
    environment:
      <<: *settings
      KEYWARD_ADMIN_BIND: 0.0.0.0
      # Not the others' port: a proxy with a stale address must never lead from a realm's port to here.
      KEYWARD_ADMIN_PORT: '8081'
      KEYWARD_ADMIN_KEY: ${KEYWARD_ADMIN_KEY}
  worker:
    <<: *app
    command: [serve, worker]
    environment:
      <<: *settings
      KEYWARD_CA_KEY: ${KEYWARD_CA_KEY}
      KEYWARD_KAFKA_BROKERS: kafka:9092

  proxy:
    image: nginx:stable
    volumes: [./deploy/nginx.conf:/etc/nginx/nginx.conf:ro]
    secrets: [tls.pem, tls.key]
    ports: ['8443:8443', '8080:8080', '127.0.0.1:9443:9443']
    networks:
      default: { ipv4_address: 172.29.87.2 }
    depends_on: [token-service, authorize-service, key-provisioning-service, passport-da, config-service, admin-api]
    restart: unless-stopped

networks:
  default:
    ipam:
      config: [{ subnet: 172.29.87.0/24, ip_range: 172.29.87.128/25 }]

secrets:
  tls.pem: { file: secrets/tls.pem }
  tls.key: { file: secrets/tls.key }

volumes:
  postgres:
  kafka:
