// A page of the admin API with 100,000 users in its realm and 1,000 realms, against 1,000 users and 10 realms.
import { randomBytes, randomUUID } from 'node:crypto';
import { IssuedCertificates } from '../../dist/libs/pki/src/index.js';
import { ratios, rounds, show, timed } from './rig/figures.js';
import { Installation, population } from './rig/installation.js';
import { seed } from './rig/seed.js';

const REQUESTS = 20;
const hex = (bytes) => randomBytes(bytes).toString('hex').toUpperCase();

const certificateOf = ({ subject: { userId, signInId }, deviceId }) =>
  IssuedCertificates.start({
    type: 'CertificateIssued',
    authorityId: randomUUID(),
    profile: 'device',
    serial: hex(16),
    thumbprint: hex(20),
    digest: hex(32),
    userId,
    deviceId,
    helloKeyId: null,
    signInId,
    grantIds: [],
    clientId: 'app',
    resource: 'urn:a',
    notAfter: '2099-01-01T00:00:00.000Z',
  });

/** Each user has a sign-in with a token, and every other one a device with its certificate. */
async function start(lab, name, realms, users) {
  const installation = await Installation.create(lab, name, {
    ...population(1, users),
    realms: population(realms, 0).realms,
  });
  const { subject, deviceId } = await seed(installation, async (seeder) => {
    const owners = seeder.people.filter((_, at) => at % 2 === 0);
    await seeder.addDevices(owners, () => ({ altSecurityIdentities: [hex(40)], keyCredential: '' }));
    await seeder.append(owners, certificateOf);
    await seeder.signIn(1);
    return owners[owners.length >> 1];
  });
  await installation.start();
  const [{ requestId }] = (await installation.admin(`/realms/realm0/events?user=${subject.userId}&type=SignedIn`))
    .items;
  return {
    installation,
    user: subject.userId,
    deviceId,
    requestId,
    late: (await installation.admin('/realms/realm0/users?search=user9&limit=1')).next,
  };
}

/** Each page has the same number of items in both installations. */
const PAGES = {
  'Users, the first page': () => 'users?limit=50',
  'Users, a late page': ({ late }) => `users?limit=50&after=${late}`,
  'Users, a search that all match': () => 'users?limit=50&search=user',
  'Users, a search by surname': () => 'users?limit=20&search=smitha',
  'Users, a search that none match': () => 'users?limit=50&search=nobody',
  Administrators: () => 'administrators',
  'Realms, the first page': () => '/realms?limit=9',
  'Realms, a search': () => '/realms?limit=1&search=realm7',
  'Devices, the first page': () => 'devices?limit=50',
  'Devices, a search': () => 'devices?limit=10&search=pc-a',
  "Devices, one user's": ({ user }) => `devices?user=${user}`,
  'Certificates, the first page': () => 'certificates?limit=50',
  'Certificates, a search': () => 'certificates?limit=10&search=a',
  "Certificates, one user's": ({ user }) => `certificates?user=${user}`,
  "Grants, one user's": ({ user }) => `users/${user}/grants`,
  'Events, the newest': () => 'events?limit=50&order=newest',
  "Events, a user's timeline": ({ user }) => `events?order=newest&user=${user}`,
  "Events, a device's": ({ deviceId }) => `events?order=newest&device=${deviceId}`,
  "Events, a busy client's": () => 'events?limit=50&order=newest&client=app',
  "Events, a quiet client's": () => 'events?order=newest&client=service',
  'Events, by request id': ({ requestId }) => `events?requestId=${requestId}`,
  'Events, of a rare type': () => 'events?order=newest&type=GroupConfigured',
  'Events, refusals': () => 'events?order=newest&outcome=refused',
};

export default async function lists(lab) {
  const [small, large] = [await start(lab, 'small', 10, 1000), await start(lab, 'large', 1000, 100_000)];
  for (const [name, pathOf] of Object.entries(PAGES)) {
    const counts = new Set();
    const pages = (side) => () =>
      timed(async () => {
        const path = pathOf(side).replace(/^(?!\/)/, '/realms/realm0/');
        for (let turn = 0; turn < REQUESTS; turn++) counts.add((await side.installation.admin(path)).items.length);
      });
    await rounds({ small: pages(small), large: pages(large) }, { count: 1, pause: 0 });
    const times = await rounds({ small: pages(small), large: pages(large) }, { pause: 0 });
    if (counts.size > 1) throw new Error(`${name}: the pages have ${[...counts].join(' and ')} items`);
    show(`${name}: time of large / small`, ratios(times.large, times.small));
  }
}
