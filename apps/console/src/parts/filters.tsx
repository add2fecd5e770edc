import { Button, Group, NativeSelect, TextInput } from '@mantine/core';
import type { ReactNode } from 'react';
import { useQueryState } from './page.js';

export interface Filter {
  label: string;
  hint?: string;
  options?: string[];
  width?: number;
}

/** A form whose values live in the address. */
export function Filters({ fields, label }: { fields: Record<string, Filter>; label: string }): ReactNode {
  const [state, setState] = useQueryState();
  const apply = (form: FormData): void =>
    setState(Object.fromEntries([...form].map(([name, value]) => [name, (value as string).trim()])));
  return (
    <form
      key={JSON.stringify(state)}
      onSubmit={(event) => {
        event.preventDefault();
        apply(new FormData(event.currentTarget));
      }}
    >
      <Group gap="xs" align="flex-end">
        {Object.entries(fields).map(([name, { label, hint, options, width = 150 }]) => {
          const props = { name, label, size: 'xs', w: width, defaultValue: state[name] };
          return options ? (
            <NativeSelect key={name} {...props} data={[{ value: '', label: 'Any' }, ...options]} />
          ) : (
            <TextInput key={name} {...props} placeholder={hint} />
          );
        })}
        <Button type="submit" size="xs">
          {label}
        </Button>
      </Group>
    </form>
  );
}
