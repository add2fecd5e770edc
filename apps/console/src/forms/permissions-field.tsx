import { Checkbox, Group, Input, Stack } from '@mantine/core';
import type { ReactNode } from 'react';
import { useParams } from 'wouter';
import { graphql, useGraph } from '../api/requests.js';

const RESOURCES = graphql(`
  query ($realm: String!) {
    resources(realm: $realm, limit: 1000) {
      items {
        id
        scopes
      }
    }
  }
`);

const DEVICE_REGISTRATION = 'urn:ms-drs:434DF4A9-3CF2-4C1D-917E-2CD2B72F515A';

type Permissions = Record<string, string[]>;

export function PermissionsField({
  value,
  onChange,
  error,
}: {
  value: Permissions;
  onChange: (value: Permissions) => void;
  error?: string;
}): ReactNode {
  const { data } = useGraph(RESOURCES, { realm: useParams().realm! });
  const known = new Map([
    ...(data?.resources?.items ?? []).map(({ id, scopes }) => [id, scopes] as const),
    [DEVICE_REGISTRATION, []],
  ]);
  const toggle = (id: string, on: boolean): void =>
    onChange(on ? { ...value, [id]: [] } : Object.fromEntries(Object.entries(value).filter(([key]) => key !== id)));
  return (
    <Input.Wrapper
      label="Permissions"
      labelElement="div"
      description="The resources for which it may get tokens, and their scopes."
      error={error}
    >
      <Stack gap={6} my={6}>
        {[...new Set([...known.keys(), ...Object.keys(value)])].map((id) => (
          <div key={id}>
            <Checkbox
              label={id === DEVICE_REGISTRATION ? 'Device registration' : id}
              checked={Object.hasOwn(value, id)}
              onChange={({ target }) => toggle(id, target.checked)}
            />
            {Object.hasOwn(value, id) && (
              <Checkbox.Group
                aria-label={`Scopes of ${id}`}
                value={value[id]}
                onChange={(scopes) => onChange({ ...value, [id]: scopes })}
              >
                <Group ml={32} mt={4}>
                  {[...new Set([...(known.get(id) ?? []), ...value[id]!])].map((scope) => (
                    <Checkbox key={scope} size="xs" value={scope} label={scope} />
                  ))}
                </Group>
              </Checkbox.Group>
            )}
          </div>
        ))}
      </Stack>
    </Input.Wrapper>
  );
}
