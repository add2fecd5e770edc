import { createHmac, randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { compactDecrypt, decodeProtectedHeader } from 'jose';
import { claimsOf, until } from '../support/basics.js';
import { Device, segment } from '../support/device.js';
import { program, succeed, workbench } from '../support/outside.js';
import { launch } from '../support/processes.js';
import { API } from '../support/realm.js';
import { World } from '../support/world.js';

test('a TPM imports the wrapped session key, and derives the keys that the server uses', async () => {
  const realm = await (await World.start()).realm();
  const { cwd, put, get } = workbench();
  launch(program('swtpm', 'swtpm'), [
    'socket',
    '--tpm2',
    '--tpmstate',
    `dir=${cwd}`,
    '--server',
    `type=unixio,path=${cwd}/tpm`,
    '--ctrl',
    `type=unixio,path=${cwd}/tpm.ctrl`,
    '--flags',
    'not-need-init,startup-clear',
  ]);
  await until(() => existsSync(`${cwd}/tpm`) && existsSync(`${cwd}/tpm.ctrl`));
  const tpm = async (line) => {
    const options = { cwd, env: { TPM2TOOLS_TCTI: `swtpm:path=${cwd}/tpm` } };
    await succeed(program('tpm2', 'tpm2-tools'), line.split(' '), options);
    await succeed(program('tpm2', 'tpm2-tools'), ['flushcontext', '-t'], options);
  };
  await tpm('createprimary -G rsa2048:aes128cfb -c parent.ctx');
  await tpm('readpublic -c parent.ctx -o parent.pub');
  const header = Buffer.alloc(56);
  header.write('PCPM');
  [56, 2, 0, get('parent.pub').length].forEach((value, at) => header.writeUInt32LE(value, 4 + 4 * at));
  const device = await Device.join(realm, 'jane', {
    TransportKey: Buffer.concat([header, get('parent.pub')]).toString('base64'),
  });

  const { session_key_jwe, refresh_token } = (await device.requestPrt()).json;
  const blob = Buffer.from(session_key_jwe.split('.')[1], 'base64url');
  expect(blob).toHaveLength(418);
  put('seed', blob.subarray(0, 258));
  put('duplicate', blob.subarray(258, 368));
  put('public', blob.subarray(368));
  await tpm('import -C parent.ctx -u public -i duplicate -s seed -r private');
  await tpm('load -C parent.ctx -u public -r private -c session.ctx');
  const derive = async (ctx) => {
    put(
      'input',
      Buffer.concat([Buffer.of(0, 0, 0, 1), Buffer.from('AzureAD-SecureConversation\0'), ctx, Buffer.of(0, 0, 1, 0)]),
    );
    await tpm('hmac -c session.ctx -o derived input');
    return get('derived');
  };

  const ctx = randomBytes(24);
  const claims = {
    client_id: 'app',
    scope: 'openid',
    resource: API,
    grant_type: 'refresh_token',
    refresh_token,
    iat: device.now,
    exp: device.now + 600,
  };
  const text = `${segment({ alg: 'HS256', ctx: ctx.toString('base64') })}.${segment(claims)}`;
  const reply = await device.post(
    `${text}.${createHmac('sha256', await derive(ctx))
      .update(text)
      .digest('base64url')}`,
  );
  const { plaintext } = await compactDecrypt(
    reply.text,
    await derive(Buffer.from(decodeProtectedHeader(reply.text).ctx, 'base64')),
  );
  expect(claimsOf(JSON.parse(Buffer.from(plaintext).toString()).access_token).deviceid).toBe(device.id);
});
