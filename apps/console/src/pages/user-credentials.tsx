import type { ReactNode } from 'react';
import { graphql } from '../api/requests.js';
import { Action } from '../forms/action.js';
import { List } from '../parts/list.js';
import { Card, type InRealm } from '../parts/page.js';
import { timeOf, wordsOf } from '../parts/text.js';

const SESSIONS = graphql(`
  query ($realm: String!, $user: String!, $after: String) {
    page: sessions(realm: $realm, user: $user, after: $after) {
      next
      items {
        id
        agent
        methods
        startedAt
      }
    }
  }
`);
const GRANTS = graphql(`
  query ($realm: String!, $user: String!, $after: String) {
    page: grants(realm: $realm, user: $user, after: $after) {
      next
      items {
        id
        kind
        clientId
        methods
        expiresAt
      }
    }
  }
`);
const KEYS = graphql(`
  query ($realm: String!, $user: String!, $after: String) {
    page: helloKeys(realm: $realm, user: $user, after: $after) {
      next
      items {
        id
        deviceId
        addedAt
      }
    }
  }
`);

const methodsOf = ({ methods }: { methods: string[] }): string => methods.map(wordsOf).join(', ');

export function Sessions(on: InRealm & { user: string }): ReactNode {
  return (
    <>
      <Card title="Sessions">
        <List
          query={SESSIONS}
          variables={on}
          empty="The user is signed in nowhere."
          columns={{
            Browser: ({ agent }) => agent,
            'Signed in by': methodsOf,
            Since: ({ startedAt }) => timeOf(startedAt),
            Action: ({ id }) => <Action operation="endSession" on={{ ...on, session: id }} label="End" look="danger" />,
          }}
        />
      </Card>
      <Card title="Refresh tokens and PRTs">
        <List
          query={GRANTS}
          variables={on}
          empty="No app holds a token."
          columns={{
            Kind: ({ kind }) => wordsOf(kind),
            App: ({ clientId }) => clientId,
            'Signed in by': methodsOf,
            Expires: ({ expiresAt }) => timeOf(expiresAt),
            Action: ({ id }) => (
              <Action operation="revokeGrant" on={{ ...on, grant: id }} label="Revoke" look="danger" />
            ),
          }}
        />
      </Card>
    </>
  );
}

export function HelloKeys(on: InRealm & { user: string }): ReactNode {
  return (
    <Card title="Windows Hello keys">
      <List
        query={KEYS}
        variables={on}
        empty="No key is registered."
        columns={{
          Device: ({ deviceId }) => deviceId,
          Added: ({ addedAt }) => timeOf(addedAt),
          Action: ({ id }) => (
            <Action operation="removeHelloKey" on={{ ...on, key: id }} label="Remove" look="danger" />
          ),
        }}
      />
    </Card>
  );
}
