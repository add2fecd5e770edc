import type { ReactNode } from 'react';
import { graphql } from '../api/requests.js';
import { Action } from '../forms/action.js';
import { List } from '../parts/list.js';
import { Card, type InRealm, Page, To } from '../parts/page.js';
import { timeOf, wordsOf } from '../parts/text.js';

const PEOPLE = graphql(`
  query ($realm: String!, $search: String, $after: String) {
    page: administrators(realm: $realm, search: $search, after: $after) {
      next
      items {
        id
        name
        role
      }
    }
  }
`);
const KEYS = graphql(`
  query ($realm: String!, $after: String) {
    page: apiKeys(realm: $realm, after: $after) {
      next
      items {
        id
        name
        role
        expiresAt
      }
    }
  }
`);

export function AdministratorsPage({ realm }: InRealm): ReactNode {
  return (
    <Page title="Administrators">
      <Card
        title="People"
        about="Give a role on a user's own page. They sign in here with their account and a second factor."
      >
        <List
          searchable
          query={PEOPLE}
          variables={{ realm }}
          empty="Nobody holds a role in this realm."
          columns={{
            Name: ({ id, name }) => <To href={`/users/${id}`}>{name}</To>,
            Role: ({ role }) => wordsOf(role!),
            Action: ({ id }) => (
              <Action
                operation="updateUser"
                on={{ realm, user: id }}
                body={{ role: null }}
                label="Take role away"
                warning="They lose access to this console at once."
                look="danger"
              />
            ),
          }}
        />
      </Card>
      <Card
        title="API keys"
        about="For programs."
        actions={<Action operation="createApiKey" on={{ realm }} label="Create API key" look="primary" />}
      >
        <List
          query={KEYS}
          variables={{ realm }}
          empty="There is no API key."
          columns={{
            Name: ({ name }) => name,
            Role: ({ role }) => wordsOf(role),
            Expires: ({ expiresAt }) => timeOf(expiresAt),
            Action: ({ id }) => (
              <Action operation="revokeApiKey" on={{ realm, key: id }} label="Revoke" look="danger" />
            ),
          }}
        />
      </Card>
    </Page>
  );
}
