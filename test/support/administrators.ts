import { Browser } from './browser.js';
import { Realm } from './realm.js';

/** Signs in as the console does, and gives the bearer token. */
export async function consoleToken(realm, username) {
  const { world } = realm;
  const signIn = `${world.adminUrl}/console/sign-in/${realm.name}`;
  const browser = new Browser(realm);
  await browser.signIn(Object.fromEntries(new URL((await world.http(signIn)).json.authorize).searchParams), username);
  await browser.enterTotp();
  return (await world.http(signIn, { json: { code: browser.result.code, verifier: browser.verifier } })).json.token;
}

export const withRole = async (realm, role) => consoleToken(realm, await realm.newUser({ role, groups: [] }));

export class SystemRealm extends Realm {
  constructor(world) {
    super(world, 'system');
  }

  get host() {
    return new URL(this.world.adminUrl).host;
  }
}
