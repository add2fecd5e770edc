import { setFlagsFromString } from 'node:v8';

type Exec = (file: string, args: string[], env: NodeJS.ProcessEnv) => never;

/**
 * V8 sizes its heap by the machine, and on a large one holds far more garbage than data. Flags that the operator gave win.
 * The young generation is fixed at start-up, so a server replaces its own process, where Node can. Node 20's is small anyway.
 */
export function limitHeap(): void {
  const { execPath, execArgv, argv, env, execve } = process as NodeJS.Process & { execve?: Exec };
  const given = `${execArgv.join(' ')} ${env.NODE_OPTIONS}`;
  const isServer = ['start', 'serve'].includes(argv[2] ?? '');
  if (execve && isServer && process.platform !== 'win32' && !process.channel && !/semi.space|inspect/.test(given))
    execve(execPath, [execPath, '--max-semi-space-size=8', ...execArgv, ...argv.slice(1)], env);
  if (!/heap.growing/.test(given)) setFlagsFromString('--heap-growing-percent=30');
}
