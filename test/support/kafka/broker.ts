import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { LocalCa } from '@keyward/platform';
import { quietPort, ROOT, until } from '../basics.js';
import { program, succeed, workbench } from '../outside.js';
import { launch } from '../processes.js';

/** Maven fetches the broker's jars on first use. */
async function classPath() {
  const [folder, file] = [join(ROOT, 'node_modules/.cache'), join(ROOT, 'node_modules/.cache/kafka-classpath')];
  if (!existsSync(file)) {
    mkdirSync(folder, { recursive: true });
    const draft = `${file}.${process.pid}`;
    await succeed(program('mvn', 'maven'), [
      '-q',
      '-B',
      '-f',
      join(import.meta.dirname, 'pom.xml'),
      'dependency:build-classpath',
      `-Dmdep.outputFile=${draft}`,
    ]);
    renameSync(draft, file);
  }
  return readFileSync(file, 'utf8').trim();
}

const accepts = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1').on('error', () => resolve(false));
    socket.on('connect', () => (socket.destroy(), resolve(true)));
  });

/** Apache Kafka in KRaft mode on loopback, with a plain listener and one for TLS with SCRAM. */
export async function startKafka() {
  const { cwd, put } = workbench();
  const [plain, secure, controller, password] = [
    await quietPort(),
    await quietPort(),
    await quietPort(),
    randomBytes(12).toString('hex'),
  ];
  const { key, cert } = await (await LocalCa.open(cwd)).tlsOptions([], async () => true);
  const config = put(
    'server.properties',
    `process.roles=broker,controller
    node.id=1
    controller.quorum.voters=1@127.0.0.1:${controller}
    listeners=PLAINTEXT://127.0.0.1:${plain},SASL_SSL://127.0.0.1:${secure},CONTROLLER://127.0.0.1:${controller}
    advertised.listeners=PLAINTEXT://127.0.0.1:${plain},SASL_SSL://localhost:${secure}
    controller.listener.names=CONTROLLER
    listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT
    log.dirs=${cwd}/data
    offsets.topic.replication.factor=1
    offsets.topic.num.partitions=1
    group.initial.rebalance.delay.ms=0
    log.cleaner.dedupe.buffer.size=8388608
    ssl.keystore.type=PEM
    ssl.keystore.location=${put('broker.pem', key + cert)}
    sasl.enabled.mechanisms=SCRAM-SHA-512
    listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;`,
  );
  const [java, options] = [
    program('java', 'default-jre-headless'),
    ['-Xmx512m', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-cp', await classPath()],
  ];
  const user = `SCRAM-SHA-512=[name=keyward,password=${password}]`;
  await succeed(java, [
    ...options,
    'kafka.tools.StorageTool',
    'format',
    '-c',
    config,
    `--cluster-id=A${randomBytes(16).toString('base64url').slice(1)}`,
    '--add-scram',
    user,
  ]);

  let running;
  const broker = {
    env: { KEYWARD_KAFKA_BROKERS: `127.0.0.1:${plain}`, KEYWARD_KAFKA_PARTITIONS: '3' },
    secureEnv: {
      KEYWARD_KAFKA_BROKERS: `localhost:${secure}`,
      KEYWARD_KAFKA_CA_FILE: join(cwd, 'tls/ca.pem'),
      KEYWARD_KAFKA_SASL: 'scram-sha-512',
      KEYWARD_KAFKA_USERNAME: 'keyward',
      KEYWARD_KAFKA_PASSWORD: password,
    },
    async start() {
      running = launch(java, [...options, 'kafka.Kafka', config]);
      await until(() => {
        if (running.child.exitCode !== null)
          throw new Error(`Kafka ended: ${running.output.stdout}${running.output.stderr}`);
        return accepts(secure);
      }, 240_000);
    },
    stop: () => running.stop(),
    /** Runs one of Kafka's own command-line tools. */
    tool: (name, args, input?) =>
      succeed(
        java,
        [...options, `org.apache.kafka.tools.${name}`, '--bootstrap-server', `127.0.0.1:${plain}`, ...args],
        { input },
      ),

    async count() {
      const offsets = await broker.tool('GetOffsetShell', ['--topic', 'keyward.*']);
      return offsets
        .trim()
        .split('\n')
        .reduce((sum, line) => sum + Number(line.split(':')[2]), 0);
    },

    /** Every message of both topics so far, as Kafka's own consumer reads them. */
    async read(known?) {
      const total = known ?? (await broker.count());
      const args = [
        '--include',
        'keyward.*',
        '--from-beginning',
        '--max-messages',
        `${total}`,
        '--formatter-property',
        'print.key=true',
      ];
      const lines = (await broker.tool('consumer.ConsoleConsumer', args))
        .split('\n')
        .filter((line) => line.includes('\t{'));
      // The consumer stops at the total, so a message that came meanwhile may have taken an earlier one's place.
      const now = await broker.count();
      if (now !== total) return broker.read(now);
      return lines.map((line) => ({ key: line.split('\t')[0], event: JSON.parse(line.split('\t')[1]) }));
    },
  };
  await broker.start();
  return broker;
}
