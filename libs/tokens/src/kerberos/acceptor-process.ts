// The child process of an Acceptor. Its keytab is the one that KRB5_KTNAME names.
import { rmSync } from 'node:fs';

interface Kerberos {
  initializeServer(
    service: string,
  ): Promise<{ step(token: string): Promise<string>; username: string; contextComplete: boolean }>;
}

/** Not a literal in the import, so that the product also builds where the optional package is missing. */
const PACKAGE: string = 'kerberos';

const loading = import(PACKAGE).then(
  (loaded: { default: Kerberos }) => loaded.default,
  () => undefined,
);

async function accept(token: string): Promise<object> {
  const kerberos = await loading;
  if (!kerberos) return { missing: true };
  try {
    // No service name: any key in the keytab may accept.
    const context = await kerberos.initializeServer('');
    await context.step(token);
    return context.contextComplete ? { principal: context.username } : { fault: 'the exchange is not complete' };
  } catch (error) {
    return { fault: (error as Error).message };
  }
}

process.on('message', ({ id, token }: { id: number; token: string }) => {
  void accept(token).then((answer) => process.send!({ id, ...answer }));
});

// If the parent was killed, the keytab must not stay on the disk.
process.on('disconnect', () => rmSync(process.env.KEYTAB_FOLDER!, { recursive: true, force: true }));
