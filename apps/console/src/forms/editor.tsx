import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { type Schema, useOperation } from '../api/operations.js';
import type { Values } from '../api/requests.js';
import { Loaded } from '../parts/loaded.js';
import { notify } from './action.js';
import { plain } from './field.js';
import { Form } from './form.js';

/** Only what was changed, with null for what was emptied. */
function patchOf({ properties = {} }: Schema, before: Values, after: Values): Values {
  const changed = Object.keys(properties).filter((key) => JSON.stringify(before[key]) !== JSON.stringify(after[key]));
  return Object.fromEntries(
    changed.map((key) => {
      const schema = plain(properties[key]!);
      const value = after[key] as Values | undefined;
      if (schema.properties && !schema.required)
        return [key, patchOf(schema, (before[key] ?? {}) as Values, value ?? {})];
      const isEmptied = schema.properties && Object.values(value ?? {}).every((inner) => inner === undefined);
      return [key, isEmptied ? null : (value ?? (key === 'groups' ? [] : null))];
    }),
  );
}

export function useItem(kind: string, on: Record<string, string>): UseQueryResult<Values> {
  const { call } = useOperation(kind.toLowerCase());
  return useQuery({ queryKey: [kind, on], queryFn: () => call(on), gcTime: 0 });
}

/** Edits one item. It names the version that it read, so that nobody's change is lost. */
export function Editor({ kind, on, first }: { kind: string; on: Record<string, string>; first?: string[] }): ReactNode {
  const [item, update] = [useItem(kind, on), useOperation(`update${kind}`)];
  // The help desk may call updateUser, but only to disable and enable, which have a button of their own.
  const mayEdit = useOperation('createUser').allowed;
  const { enabled, ...properties } = update.schema.properties!;
  const save = async (before: Values, after: Values): Promise<void> => {
    await update.call(on, patchOf({ properties }, before, after), before.version);
    notify('Saved');
  };
  return (
    <Loaded query={item}>
      {(before) => (
        <Form
          key={Number(before.version)}
          schema={{ properties }}
          initial={before}
          first={first}
          label="Save"
          readOnly={!mayEdit}
          onSubmit={(after) => save(before, after)}
        />
      )}
    </Loaded>
  );
}
