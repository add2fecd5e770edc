import { join } from 'node:path';
import { quietPort, until } from './basics.js';
import { program, succeed, workbench } from './outside.js';
import { launch } from './processes.js';

export const KERBEROS_REALM = 'CONTOSO.TEST';

/** An MIT KDC on loopback, with a configuration of its own. */
export async function startKdc(bench = workbench(), { server = '', client = '' } = {}) {
  const port = await quietPort();
  const config = bench.put(
    'krb5.conf',
    `[libdefaults]
      default_realm = ${KERBEROS_REALM}
      dns_lookup_kdc = false
      dns_lookup_realm = false
      dns_canonicalize_hostname = false
      rdns = false
      udp_preference_limit = 1
    [realms]
      ${KERBEROS_REALM} = {
        kdc = 127.0.0.1:${port}
        kdc_listen = ""
        kdc_tcp_listen = 127.0.0.1:${port}
        database_name = ${bench.cwd}/principal
        key_stash_file = ${bench.cwd}/stash
        ${server}
        ${client}
      }
    [logging]
      kdc = STDERR`.replace(/^ +/gm, ''),
  );
  const env = { KRB5_CONFIG: config, KRB5_KDC_PROFILE: config };
  await succeed(program('kdb5_util', 'krb5-kdc'), ['create', '-s', '-P', crypto.randomUUID()], { env });
  const admin = (query) => succeed(program('kadmin.local', 'krb5-admin-server'), ['-q', query], { env });
  const kdc = launch(program('krb5kdc', 'krb5-kdc'), ['-n'], { env });
  await until(() => kdc.output.stderr.includes('commencing operation'));

  async function keytabOf(principal) {
    const name = `${principal.replace(/\W/g, '_')}.keytab`;
    await admin(`addprinc -randkey ${principal}`);
    await admin(`ktadd -k ${join(bench.cwd, name)} ${principal}`);
    return { path: join(bench.cwd, name), base64: bench.get(name).toString('base64') };
  }

  /** The environment of a program that acts as this new principal. */
  async function logIn(principal) {
    const own = { ...env, KRB5CCNAME: join(bench.cwd, `${principal}.cache`) };
    await succeed(program('kinit', 'krb5-user'), ['-k', '-t', (await keytabOf(principal)).path, principal], {
      env: own,
    });
    return own;
  }

  return { env, admin, keytabOf, logIn };
}
