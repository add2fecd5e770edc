import { ENTITIES } from '@keyward/audit';
import { claimsOf, expectRefusal, times } from '../support/basics.js';
import { Browser } from '../support/browser.js';
import { startCluster } from '../support/cluster.js';
import { Device } from '../support/device.js';
import { everyGrant, PARTNER, passportLogin } from '../support/every-grant.js';
import { PASSWORD, SECRET, TOTP_SECRET } from '../support/realm.js';

let cluster, north, south, grants;
beforeAll(async () => {
  cluster = await startCluster();
  [north, south] = cluster.realms;
  await onCommit('RETURN NULL');
  for (const table of ['activity_events', 'ledger_events']) {
    await cluster.query(`CREATE CONSTRAINT TRIGGER on_commit AFTER INSERT ON ${table} INITIALLY DEFERRED FOR EACH ROW
      WHEN (NEW.type <> 'ItemSpent') EXECUTE FUNCTION on_commit()`);
  }
  await north.apply({
    webhooks: [{ id: 'hook', url: 'https://localhost/', events: ['RealmErased'], secret: PARTNER.key }],
  });
  await north.manage('POST', '/api-keys', { name: 'script', role: 'auditor' });
  grants = await everyGrant(north);
});

const onCommit = (statement) =>
  cluster.query(
    `CREATE OR REPLACE FUNCTION on_commit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${statement}; END $$`,
  );

/** Runs `work` while Postgres refuses, at the moment of commit, every transaction that stored an event. */
async function whileCommitsFail(work) {
  await onCommit("RAISE 'no commit'");
  try {
    await work();
  } finally {
    await onCommit('RETURN NULL');
  }
}

describe('1: nothing leaves before its event is committed', () => {
  test('while commits fail, no grant issues anything, and the fault is server_error', async () => {
    // Userinfo issues nothing, and this key is already registered. A certificate's job would be retried to its limit.
    const issuing = grants.names.filter((name) => !/userinfo|key provisioning|_cert|device join/.test(name));
    await whileCommitsFail(async () => {
      expect(await grants.working(cluster.other(north), issuing)).toEqual([]);
      expectRefusal(await south.clientCredentials(), 'server_error', /request id/, 500);
    });
    expect(await grants.working(north)).toEqual(grants.names);
  });

  test('while commits fail, no certificate leaves', async () => {
    const before = await cluster.query('SELECT id FROM certificates');
    await whileCommitsFail(async () => {
      const tries = ['logon_cert', 'winhello_cert', 'device join'].map((name) => grants.working(north, [name]));
      expect(await Promise.all(tries)).toEqual([[], [], []]);
    });
    expect(await cluster.query('SELECT id FROM certificates')).toEqual(before);
  });

  test('under load, each token has its event by the time that it arrives', async () => {
    const found = await times(20, async (at) => {
      const realm = [north, south, cluster.other(north), cluster.other(south)][at % 4];
      const { jti } = claimsOf((await realm.clientCredentials()).json.access_token);
      return (await cluster.query('SELECT type FROM activity_events WHERE stream_id = $1', [jti]))[0]?.type;
    });
    expect(found).toEqual(Array(20).fill('AccessTokenIssued'));
  });
});

describe('7: no secrets, and no hints', () => {
  test('no log line, error, event or other row holds a secret, and no event a name or an address', async () => {
    const device = await Device.join(south);
    const errors = [
      await south.password({ username: PASSWORD }),
      await south.clientCredentials({ client_id: SECRET }),
      await south.clientCredentials({ client_secret: PASSWORD }),
      await south.send(`/adfs/oauth2/token?password=${SECRET}`, { body: `${SECRET}&${SECRET}` }),
      await south.send(`/${SECRET}`),
      await device.requestPrt({ username: 'nobody' }),
      await passportLogin(north, `sign-in=x,pwd=${SECRET},pwd=${SECRET}`),
      await south.tryApply({ users: [{ upn: 'x', password: [PASSWORD], totpSecret: SECRET }] }),
    ];
    const tables = await cluster.query(
      "SELECT schemaname || '.' || tablename AS name FROM pg_tables WHERE schemaname IN ('public', 'graphile_worker')",
    );
    const dump = async (names) =>
      JSON.stringify(await cluster.query(names.map((name) => `SELECT t::text FROM ${name} t`).join(' UNION ALL ')));
    const everything = [
      await dump(tables.map(({ name }) => name)),
      ...errors.map(({ text }) => text),
      ...cluster.processes.map(({ output }) => output.stderr + output.stdout),
    ].join();
    expect(everything).toContain('"msg":"refused"');
    const secrets = [PASSWORD, SECRET, TOTP_SECRET, PARTNER.key, '$argon2', ...grants.secrets];
    const forms = secrets.flatMap((secret) => [secret.toString('base64'), Buffer.from(secret).toString('hex')]);
    expect(forms.filter((form) => everything.includes(form))).toEqual([]);

    // Each of these has a character that base64 lacks, so sealed data cannot hold it by chance.
    const events = (await dump(['ledger_events', 'activity_events'])).toLowerCase();
    expect(
      ['@contoso.test', '@mail.test', 'jane example', 'front desk', '127.0.0.1', 'cn=users'].filter((text) =>
        events.includes(text),
      ),
    ).toEqual([]);
  });

  test('an unknown user, a wrong password and a disabled user get the same replies, up to and past the lockout', async () => {
    const names = [
      'nobody@contoso.test',
      await north.newUser(),
      await north.newUser({ enabled: false }),
      await north.newUser({ password: undefined }),
    ];
    const repliesTo = async (username) => {
      const replies = [
        (await passportLogin(north, `sign-in=${username},pwd=x`)).text,
        (await (await new Browser(north).authorize()).enterPassword(username, 'x')).problem,
      ];
      while (replies.length < 12) replies.push((await cluster.other(north).password({ username, password: 'x' })).text);
      return replies;
    };
    const [unknown, ...known] = await Promise.all(names.map(repliesTo));
    expect(known).toEqual([unknown, unknown, unknown]);
    expect(unknown[11]).toMatch(/locked/);
  });
});

describe('5: replay gives the live projections', () => {
  test('for every projection, with rows from both processes, while they serve', async () => {
    const [{ status, stdout }] = await Promise.all([
      cluster.verify(),
      times(30, (at) => (at % 2 ? south : cluster.other(south)).password()),
    ]);
    const counts = [...stdout.matchAll(/^(\w+) +(\d+)$/gm)];
    expect([status, counts.length, counts.filter(([, , rows]) => rows === '0')]).toEqual([0, ENTITIES.length, []]);
    const others = await cluster.query(
      "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'p') AND NOT relispartition AND relname <> ALL($1) ORDER BY 1",
      [counts.map(([, name]) => name)],
    );
    expect(others.map(({ relname }) => relname).join(' ')).toBe(
      'activity_events activity_manifests attempts consumed_events crls dead_events job_requests last_seen ledger_events ledger_heads migrations outbox statistics vault_entries vault_rings webhook_deliveries',
    );
    expect(await cluster.query("SELECT FROM pg_namespace WHERE nspname LIKE 'replay%'")).toEqual([]);
  });

  test('a changed, missing or extra row, and a changed event, are each named', async () => {
    const one = async (text) => (await cluster.query(text))[0];
    const changed = await one(
      'UPDATE users SET require_mfa = true WHERE id = (SELECT id FROM users LIMIT 1) RETURNING id',
    );
    const missing = await one('DELETE FROM sessions WHERE id = (SELECT id FROM sessions LIMIT 1) RETURNING id');
    const extra = await one(
      'INSERT INTO spent_items SELECT id, gen_random_uuid(), 1, now() FROM realms LIMIT 1 RETURNING id',
    );
    await cluster.query("UPDATE ledger_events SET actor = 'someone' WHERE position = 3");
    const { status, stderr } = await cluster.verify();
    expect(status).toBe(1);
    for (const fault of [
      `users: the row ${changed.id} .* differs`,
      `sessions: the row ${missing.id} .* is missing`,
      `${extra.id} .* has no events`,
      'position 3 .* does not match its hash',
    ]) {
      expect(stderr).toMatch(new RegExp(fault));
    }
  });
});
