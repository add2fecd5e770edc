import { Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { graphql, useGraph, type Values } from '../api/requests.js';
import { Filters } from '../parts/filters.js';
import { Rows } from '../parts/list.js';
import { Loaded } from '../parts/loaded.js';
import { Card, type InRealm, Page, useQueryState } from '../parts/page.js';
import { textOf, wordsOf } from '../parts/text.js';

const HISTORY = graphql(`
  query ($realm: String!, $at: JSON, $user: String, $device: String, $client: String) {
    stateAsOf(realm: $realm, at: $at, user: $user, device: $device, client: $client) {
      position
      state
    }
    difference(realm: $realm, from: $at, user: $user, device: $device, client: $client) {
      differences {
        key
        from
        to
      }
    }
  }
`);

const FILTERS = {
  at: { label: 'Position, day or time', hint: '2026-01-31T09:00:00Z', width: 200 },
  user: { label: 'User', width: 260 },
  client: { label: 'App' },
  device: { label: 'Device ID' },
};
const ROWS_SHOWN = 50;

const wrapped = (value: unknown): ReactNode => <span style={{ overflowWrap: 'anywhere' }}>{textOf(value)}</span>;

/** The fields of a row, without those that are empty or only serve an index. */
function fieldsOf({ profile, settings, description, ...rest }: Values): [string, unknown][] {
  return Object.entries({ ...((profile ?? settings ?? description) as Values), ...rest }).filter(
    ([key, value]) => !/[kK]ey$/.test(key) && !['null', '[]', '{}'].includes(textOf(value)),
  );
}

function Past({ realm, ...scope }: InRealm & Partial<Record<string, string>>): ReactNode {
  return (
    <Loaded query={useGraph(HISTORY, { ...scope, realm })}>
      {({ stateAsOf, difference }) => {
        const rows = Object.entries(stateAsOf!.state as Record<string, Record<string, Values>>).flatMap(([kind, all]) =>
          Object.entries(all).map(([id, row]) => ({ kind, id, row })),
        );
        return (
          <>
            <Card title="Changed since">
              <Rows
                rows={difference!.differences}
                empty="Nothing has changed."
                columns={{
                  What: ({ key }) =>
                    key
                      .replace(/\.[\da-f-]{36}/, '')
                      .split('.')
                      .map(wordsOf)
                      .join(' › '),
                  Then: ({ from }) => wrapped(from),
                  Now: ({ to }) => wrapped(to),
                }}
              />
            </Card>
            {rows.length === 0 && <Text c="dimmed">It did not exist then.</Text>}
            {rows.slice(0, ROWS_SHOWN).map(({ kind, id, row }) => (
              <Card key={id} title={`${wordsOf(kind)} at position ${stateAsOf!.position}`} about={id}>
                <Rows
                  rows={fieldsOf(row)}
                  empty=""
                  columns={{ Field: ([key]) => wordsOf(key), Value: ([, value]) => wrapped(value) }}
                />
              </Card>
            ))}
            {rows.length > ROWS_SHOWN && (
              <Text c="dimmed">And {rows.length - ROWS_SHOWN} more. Narrow the view to see them.</Text>
            )}
          </>
        );
      }}
    </Loaded>
  );
}

export function HistoryPage({ realm }: InRealm): ReactNode {
  const [state] = useQueryState();
  return (
    <Page title="As of" about="The realm, or one user, app or device, rebuilt from the events up to a point.">
      <Filters fields={FILTERS} label="Show" />
      {state.at ? <Past {...state} realm={realm} /> : <Text c="dimmed">Give a point in the past.</Text>}
    </Page>
  );
}
