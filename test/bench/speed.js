// Keyward, oidc-provider, Keycloak and the bare limits, in turn.
import { join } from 'node:path';
import { addDevices, prtExchange } from './rig/devices.js';
import { ratios, rounds, show } from './rig/figures.js';
import { hostOf, Installation, population } from './rig/installation.js';
import { startKeycloak, VERSION } from './rig/keycloak.js';
import { API, memoryOf } from './rig/lab.js';
import { bareArgon2, bareSigning } from './rig/limits.js';
import { post, TokenLoads } from './rig/load.js';
import { seed } from './rig/seed.js';

const DEVICES = 500;
/** More than in other parts, since these ratios are nearest to their targets. */
const ROUNDS = 9;
/** Seconds for each load. Java needs far longer than Node to reach its speed. */
const [WARM_UP, JAVA_WARM_UP] = [15, 60];

async function startOidcProvider(lab, { realms }) {
  const env = { API, HOSTS: realms.map(hostOf).join(), TLS: JSON.stringify(lab.tls) };
  const { match } = await lab.start(
    process.execPath,
    [join(import.meta.dirname, 'rig/oidc-provider.js')],
    /ready on port (\d+)\./,
    env,
  );
  return new TokenLoads(
    { port: Number(match[1]), ca: lab.ca },
    (realm, form) => post(hostOf(realm), '/token', form),
    realms,
  );
}

export default async function speed(lab) {
  const everyone = population(10, 100);
  const keyward = await Installation.create(lab, 'keyward', everyone);
  const certificates = await seed(keyward, (seeder) => addDevices(seeder, DEVICES));
  await keyward.start();
  const keycloak = await startKeycloak(lab, everyone).catch((error) =>
    console.log(`Keycloak ${VERSION} is NOT measured. It needs Maven and Java 21: ${error.message}\n`),
  );

  const ours = {
    'Keyward, client credentials': keyward.loads.clientCredentials(),
    'Keyward, refresh': await keyward.loads.refresh(),
    'Keyward, PRT exchange': await prtExchange(keyward, certificates),
    'Keyward, password': keyward.loads.password(),
  };
  const before = await keyward.count("activity_events WHERE type = 'AccessTokenIssued'");
  const theirs = keycloak && {
    'Keycloak, client credentials': keycloak.loads.clientCredentials(),
    'Keycloak, refresh': await keycloak.loads.refresh(),
  };
  const loads = {
    'oidc-provider, client credentials': (await startOidcProvider(lab, everyone)).clientCredentials(),
    ...ours,
    ...theirs,
  };
  for (const [name, load] of Object.entries(loads))
    await load.run(name.startsWith('Keycloak') ? JAVA_WARM_UP : WARM_UP);

  const measures = Object.fromEntries(
    Object.entries(loads).map(([name, load]) => [name, () => load.rate(name.endsWith('password') ? 10 : 5)]),
  );
  const rates = await rounds(
    { 'Bare RS256': bareSigning, ...measures, 'Bare Argon2id': bareArgon2 },
    { count: ROUNDS },
  );
  for (const [name, values] of Object.entries(rates)) show(`${name}, per second`, values, 0);
  console.log();
  rates['two signatures'] = rates['Bare RS256'].map((rate) => rate / 2);
  for (const [measure, other] of [
    ['client credentials', 'oidc-provider, client credentials'],
    ['client credentials', 'Keycloak, client credentials'],
    ['refresh', 'Keycloak, refresh'],
    ['PRT exchange', 'two signatures'],
    ['password', 'Bare Argon2id'],
  ]) {
    if (rates[other])
      show(`Keyward, ${measure} / ${other.split(',')[0]}`, ratios(rates[`Keyward, ${measure}`], rates[other]));
  }
  show('Keyward, greatest memory in MiB', [memoryOf(keyward.child)], 0);
  if (keycloak) show("Keyward's greatest memory / Keycloak's", [memoryOf(keyward.child) / memoryOf(keycloak.child)]);

  const issued = Object.values(ours).reduce((sum, { sent }) => sum + sent, 0);
  const committed = (await keyward.count("activity_events WHERE type = 'AccessTokenIssued'")) - before;
  if (committed !== issued) throw new Error(`${issued} tokens were issued, and ${committed} events committed`);
  console.log(`\nAll ${issued} of Keyward's tokens have their committed event.`);
}
