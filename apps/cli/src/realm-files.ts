import { statSync } from 'node:fs';
import { type Applied, type Difference, variablesIn } from '@keyward/directory';
import { InvalidInput, messageOf, readUserFile, TooLarge } from '@keyward/platform';
import { decodeTextFile } from '@keyward/wire';

/** A realm file's text, with those variables of the environment that it names. */
export function readRealmFile(path: string, limit: number): { text: string; variables: Record<string, string> } {
  if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) > limit)
    throw new TooLarge(`the file is larger than the limit of ${limit} bytes`);
  const text = decodeTextFile(readUserFile(path));
  const given = variablesIn(text).filter((name) => Object.hasOwn(process.env, name));
  return { text, variables: Object.fromEntries(given.map((name) => [name, process.env[name]!])) };
}

/** Puts the file's name in front of each fault that names a line. */
export async function naming<T>(path: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const message = messageOf(error).replace(/^Bad Request: /, '');
    throw /^line \d/.test(message) ? new InvalidInput(message.replace(/^line /gm, () => `${path}, line `)) : error;
  }
}

export function describeDifference({ key, from, to }: Difference, width = 100): string {
  const shown = (value: unknown): string => {
    const text = JSON.stringify(value) ?? '(unset)';
    return text.length > width ? `${text.slice(0, width)}...` : text;
  };
  return `    ${key}: ${from === undefined && to === undefined ? '(changed)' : `${shown(from)} -> ${shown(to)}`}`;
}

export function describePlan({ realm, dryRun, steps }: Applied): string {
  if (steps.length === 0) return `Realm ${realm} already matches the file.`;
  const lines = steps.flatMap(({ action, kind, name, differences }) => [
    `${{ create: '+', change: '~', remove: '-' }[action]} ${action} ${kind} ${name}`,
    ...differences.map((each) => describeDifference(each)),
  ]);
  const count = `${steps.length} ${steps.length === 1 ? 'change' : 'changes'}`;
  return [
    ...lines,
    dryRun ? `${count} to realm ${realm} planned. Nothing was changed.` : `${count} made to realm ${realm}.`,
  ].join('\n');
}
