import { isJsonObject, isSame } from '@keyward/wire';

export interface Difference {
  key: string;
  from?: unknown;
  to?: unknown;
}

export interface Step {
  action: 'create' | 'change' | 'remove';
  kind: string;
  name: string;
  differences: Difference[];
}

/** The leaves in which two values differ. */
export function differences(from: unknown, to: unknown, key = ''): Difference[] {
  if (isSame(from, to)) return [];
  if (!isJsonObject(from) || !isJsonObject(to)) return [{ key, from, to }];
  const keys = [...new Set([...Object.keys(from), ...Object.keys(to)])].sort();
  return keys.flatMap((name) => differences(from[name], to[name], key ? `${key}.${name}` : name));
}

/** What applying a file does, or would do. A secret appears only as the key that changed. */
export class Plan {
  readonly steps: Step[] = [];

  upserted(kind: string, name: string, before: object | undefined, after: object, secrets: string[] = []): void {
    const changed = before ? [...differences(before, after), ...secrets.map((key) => ({ key }))] : [];
    if (!before || changed.length > 0)
      this.steps.push({ action: before ? 'change' : 'create', kind, name, differences: changed });
  }

  removed(kind: string, name: string): void {
    this.steps.push({ action: 'remove', kind, name, differences: [] });
  }
}
