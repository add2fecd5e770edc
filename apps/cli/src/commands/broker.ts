import { existsSync } from 'node:fs';
import { homedir, hostname } from 'node:os';
import { join } from 'node:path';
import { Broker, type DeviceState, type Fetch, fetchTrusting } from '@keyward/client';
import { Conflict, InvalidInput, readSettings, readUserFile, replaceFile, toIso } from '@keyward/platform';
import {
  decodeTextFile,
  ifWellFormed,
  parseJsonObject,
  REGISTRATION_CLIENT,
  SignedJwt,
  WINDOWS_BROKER_CLIENT,
} from '@keyward/wire';
import type { Command } from 'commander';
import { z } from 'zod';
import { trustedCa, type TrustFlags, withTrustFlags } from '../admin-client.js';
import { type PageSignIn, signInThroughPages } from '../terminal/page-sign-in.js';
import { Prompts } from '../terminal/prompts.js';

interface Flags {
  state: string;
}

/** The device's state, with the CA that it trusted when it joined. */
type Saved = DeviceState & { ca?: string };

const text = z.string();
const savedDevice = z.looseObject({
  authority: text,
  deviceId: text,
  certificate: text,
  deviceKey: text,
  transportKey: text,
});

const save = (path: string, state: Saved): void => replaceFile(path, `${JSON.stringify(state, null, 2)}\n`);

function load(path: string): Saved {
  if (!existsSync(path)) throw new InvalidInput(`there is no device in ${path}: run keyward broker join first`);
  const { data } = savedDevice.safeParse(
    ifWellFormed(() => parseJsonObject(Buffer.from(decodeTextFile(readUserFile(path))), path)),
  );
  if (!data) throw new InvalidInput(`${path} is not the state of a device`);
  return data;
}

/** Saves only what changed, so that two scripts that get tokens at once do not undo a third one's sign-in. */
async function withBroker<T>({ state: path }: Flags, work: (broker: Broker, fetch: Fetch) => Promise<T>): Promise<T> {
  const state = load(path);
  const [before, fetch] = [JSON.stringify(state), fetchTrusting(state.ca)];
  try {
    return await work(new Broker(state, { fetch }), fetch);
  } finally {
    if (JSON.stringify(state) !== before) save(path, state);
  }
}

function signIn(options: Omit<PageSignIn, 'password' | 'totp'>): ReturnType<typeof signInThroughPages> {
  return Prompts.during((prompts) =>
    signInThroughPages({
      ...options,
      password: () => prompts.ask('Password'),
      totp: () => prompts.ask('Code from your authenticator app'),
    }),
  );
}

/** The sign-in that joins the device also signs the user in on it. */
async function joinRealm(authority: string, flags: Flags & TrustFlags & { user: string; name: string }): Promise<void> {
  if (existsSync(flags.state))
    throw new Conflict(`${flags.state} already holds a device: give another --state, or delete it`);
  if (!/^https:/i.test(authority) || !URL.canParse(authority))
    throw new InvalidInput('the authority must be an https URL');
  const ca = trustedCa(readSettings(process.env, flags).dataDir, flags.caFile);
  const fetch = fetchTrusting(ca);
  const tokens = await signIn({ authority, fetch, clientId: WINDOWS_BROKER_CLIENT, username: flags.user });
  const { state } = await Broker.join({ authority, fetch, accessToken: tokens.access_token, displayName: flags.name });
  save(flags.state, { ...state, ca });
  await withBroker(flags, (broker) => broker.signInWithRefreshToken(tokens.refresh_token));
  console.log(`Joined as device ${state.deviceId}, and signed in as ${flags.user}.`);
}

function login(flags: Flags & { user?: string; mfa?: boolean; hello?: boolean }): Promise<void> {
  return withBroker(flags, async (broker, fetch) => {
    const { user: username, mfa, hello } = flags;
    if (hello) await broker.signInWithHelloKey();
    else if (!username) throw new InvalidInput('give --user, or --hello');
    else if (mfa) {
      const parameters = { amr_values: 'ngcmfa' };
      const tokens = await signIn({
        authority: broker.state.authority,
        fetch,
        clientId: WINDOWS_BROKER_CLIENT,
        username,
        parameters,
      });
      await broker.signInWithRefreshToken(tokens.refresh_token);
    } else await broker.signInWithPassword(username, await Prompts.during((prompts) => prompts.ask('Password')));
    console.log(`Signed in as ${userOf(broker.state)}.`);
  });
}

function registerKey(flags: Flags): Promise<void> {
  return withBroker(flags, async (broker, fetch) => {
    const { state } = broker;
    const [headers, parameters] = [await broker.singleSignOnHeaders(), { amr_values: 'ngcmfa' }];
    const tokens = await signIn({
      authority: state.authority,
      fetch,
      clientId: REGISTRATION_CLIENT,
      username: userOf(state),
      headers,
      parameters,
    });
    console.log(`Registered the key ${await broker.registerHelloKey(tokens.access_token)}.`);
  });
}

async function token(
  flags: Flags & { client: string; resource?: string; scope?: string; json?: boolean },
): Promise<void> {
  const reply = await withBroker(flags, (broker) =>
    broker.acquireToken({ clientId: flags.client, resource: flags.resource, scope: flags.scope }),
  );
  console.log(flags.json ? JSON.stringify(reply) : reply.access_token);
}

function userOf({ prt }: DeviceState): string {
  const { upn, unique_name } = new SignedJwt(prt!.idToken, 'the ID token').claims;
  return String(upn ?? unique_name);
}

function status(flags: Flags): void {
  const state = load(flags.state);
  const { authority, deviceId, prt, hello } = state;
  const session =
    prt && `${userOf(state)}, ${prt.expiresAt > Date.now() ? 'until' : 'expired at'} ${toIso(prt.expiresAt)}`;
  console.log(
    `Authority: ${authority}\nDevice:    ${deviceId}\nSigned in: ${session ?? 'nobody'}\nHello key: ${hello?.upn ?? 'none'}`,
  );
}

export function addBroker(program: Command): void {
  const broker = program.command('broker').description('be a device: join a realm and get device-bound tokens');
  const command = (name: string, description: string): Command =>
    broker
      .command(name)
      .description(description)
      .option('--state <file>', "the device's keys and tokens", join(homedir(), '.keyward-device.json'));
  withTrustFlags(
    command('join <authority>', 'join the realm at https://HOST/adfs; reads the password, then a TOTP code if needed'),
  )
    .requiredOption('--user <name>', 'who joins the device')
    .option('--name <name>', "the device's name", hostname())
    .action(joinRealm);
  command('login', 'get a primary refresh token; reads the password')
    .option('--user <name>', 'who signs in')
    .option('--mfa', 'also give a TOTP code')
    .option('--hello', 'sign in with the registered key')
    .action(login);
  command('register-key', 'register a Hello key for the signed-in user; reads a TOTP code').action(registerKey);
  command('token', 'print an access token for an app')
    .requiredOption('--client <id>', "the app's client id")
    .option('--resource <id>', 'the resource')
    .option('--scope <scopes>', 'scopes, with spaces between')
    .option('--json', 'print the whole reply')
    .action(token);
  command('status', 'show the device and who is signed in').action(status);
}
