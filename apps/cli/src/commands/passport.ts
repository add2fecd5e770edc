import { fetchTrusting, PassportClient, ProtocolError } from '@keyward/client';
import { InvalidInput, readSettings } from '@keyward/platform';
import type { Command } from 'commander';
import { trustedCa, type TrustFlags, withTrustFlags } from '../admin-client.js';
import { Prompts } from '../terminal/prompts.js';

async function get(
  url: string,
  { server, user, ...flags }: TrustFlags & { server: string; user: string },
): Promise<void> {
  for (const given of [url, server])
    if (!/^https?:/i.test(given) || !URL.canParse(given))
      throw new InvalidInput(`${given} is not an http or https URL`);
  const client = new PassportClient({
    configurationUrl: new URL('/rdr/pprdr.asp', server).href,
    fetch: fetchTrusting(trustedCa(readSettings(process.env, flags).dataDir, flags.caFile)),
    prompt: ({ again }) =>
      again
        ? undefined
        : Prompts.during(async (prompts) => ({ signInName: user, password: await prompts.ask('Password') })),
  });
  try {
    const response = await client.fetch(url);
    // A site's text is not to move the terminal's cursor.
    if (!response.ok)
      throw new ProtocolError(
        `HTTP ${response.status}`,
        (await response.text())
          .replace(/\p{Cc}/gu, ' ')
          .trim()
          .slice(0, 300),
      );
    process.stdout.write(Buffer.from(await response.arrayBuffer()));
  } finally {
    await client.logout();
  }
}

export function addPassport(program: Command): void {
  withTrustFlags(program.command('passport').description('be a Passport client').command('get <url>'))
    .description('print a page of a partner site; reads the password')
    .requiredOption('--server <url>', 'the realm, such as https://login.example.com; only it is given the password')
    .requiredOption('--user <name>', 'who signs in')
    .action(get);
}
