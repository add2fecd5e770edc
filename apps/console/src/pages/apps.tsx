import type { ResultOf } from 'gql.tada';
import type { ReactNode } from 'react';
import { graphql, useGraph } from '../api/requests.js';
import { Action } from '../forms/action.js';
import { List, Rows } from '../parts/list.js';
import { Loaded } from '../parts/loaded.js';
import { Card, Copyable, type InRealm, Page, useQueryState } from '../parts/page.js';
import { wordsOf } from '../parts/text.js';
import { Create, itemLink, ItemPage, status } from './item.js';

const APPS = graphql(`
  query ($realm: String!, $search: String, $after: String) {
    page: clients(realm: $realm, search: $search, after: $after) {
      next
      items {
        id
        displayName
        type
        builtIn
        enabled
      }
    }
  }
`);
const APP = graphql(`
  query ($realm: String!, $client: String!) {
    realm(realm: $realm) {
      hosts
    }
    client(realm: $realm, client: $client) {
      id
      type
      grants
      redirectUris
      permissions
      secretIds
    }
  }
`);

export const AppsPage = ({ realm }: InRealm): ReactNode => (
  <Page
    title="Apps"
    about="The clients that sign users in or get tokens of their own."
    actions={<Create realm={realm} kind="Client" />}
  >
    <List
      searchable
      query={APPS}
      variables={{ realm }}
      empty="There is no app yet."
      columns={{
        'Client ID': ({ id }) => itemLink('Client', id),
        Name: ({ displayName }) => displayName,
        Type: ({ type, builtIn }) => (builtIn ? 'Built in' : wordsOf(type)),
        Status: status,
      }}
    />
  </Page>
);

/** MSAL names the resource in front of each scope. Without `knownAuthorities` it would ask Microsoft about the host. */
function msalSettings({ realm, client }: ResultOf<typeof APP>): object {
  const [host, { id, type, grants, redirectUris, permissions }] = [realm!.hosts[0]!, client!];
  const [resource, scopes = []] = Object.entries(permissions as Record<string, string[]>)[0] ?? [];
  const named = scopes.length > 0 && grants.includes('authorization_code') ? scopes : ['.default'];
  return {
    auth: {
      clientId: id,
      authority: `https://${host}/adfs`,
      knownAuthorities: [host],
      clientSecret: type === 'confidential' ? 'THE SECRET' : undefined,
    },
    request: {
      redirectUri: redirectUris[0],
      scopes: resource ? named.map((scope) => `${resource}/${scope}`) : ['openid'],
    },
  };
}

export function AppPage({ realm }: InRealm): ReactNode {
  const [{ id: client = '' }] = useQueryState();
  const on = { realm, client };
  return (
    <ItemPage realm={realm} kind="Client">
      <Loaded query={useGraph(APP, on)}>
        {(app) => (
          <>
            <Card
              title="Connect it"
              about="Give auth to MSAL's constructor, and request to the call that gets a token."
            >
              <Copyable label="MSAL settings" text={JSON.stringify(msalSettings(app), null, 2)} />
            </Card>
            {app.client!.type === 'confidential' && (
              <Card
                title="Secrets"
                about="To rotate: add one, move the app to it, then remove the old one."
                actions={<Action operation="createClientSecret" on={on} label="Add secret" />}
              >
                <Rows
                  rows={app.client!.secretIds}
                  empty="The app has no secret."
                  columns={{
                    'ID, oldest first': (id) => id,
                    Action: (secretId) => (
                      <Action
                        operation="removeClientSecret"
                        on={{ ...on, secretId }}
                        label="Remove secret"
                        look="danger"
                      />
                    ),
                  }}
                />
              </Card>
            )}
          </>
        )}
      </Loaded>
    </ItemPage>
  );
}
