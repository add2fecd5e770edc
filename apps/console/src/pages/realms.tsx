import type { ReactNode } from 'react';
import { useLocation } from 'wouter';
import { useOperation } from '../api/operations.js';
import { graphql, useGraph } from '../api/requests.js';
import { Action, Toggle } from '../forms/action.js';
import { Editor } from '../forms/editor.js';
import { List } from '../parts/list.js';
import { type InRealm, Page, Status, To } from '../parts/page.js';

const REALMS = graphql(`
  query ($search: String, $after: String) {
    page: realms(search: $search, after: $after, limit: 50) {
      next
      items {
        name
        displayName
        hosts
        enabled
      }
    }
  }
`);
const ENABLED = graphql(`
  query ($realm: String!) {
    realm(realm: $realm) {
      enabled
    }
  }
`);

export function RealmsPage(): ReactNode {
  const [, navigate] = useLocation();
  return (
    <Page
      title="Realms"
      about="Each has its own users, apps, keys and history."
      actions={
        <Action
          operation="createRealm"
          on={{}}
          label="Create realm"
          look="primary"
          first={['name', 'displayName', 'hosts']}
          onDone={({ name }) => navigate(`/realms/${String(name)}`)}
        />
      }
    >
      <List
        searchable
        query={REALMS}
        variables={{}}
        empty="There is no realm yet."
        columns={{
          Name: ({ name }) => <To href={`/realms/${name}`}>{name}</To>,
          'Display name': ({ displayName }) => displayName,
          Hosts: ({ hosts }) => hosts.join(', '),
          Status: ({ enabled }) => <Status good={enabled} />,
        }}
      />
    </Page>
  );
}

export function SettingsPage({ realm }: InRealm): ReactNode {
  const [[, navigate], on] = [useLocation(), { realm }];
  const enabled = useGraph(ENABLED, on).data?.realm?.enabled;
  const actions = useOperation('eraseRealm').allowed && enabled !== undefined && realm !== 'system' && (
    <>
      <Toggle operation="updateRealm" on={on} enabled={enabled} />
      {!enabled && (
        <Action
          operation="eraseRealm"
          on={on}
          label="Erase realm"
          look="danger"
          warning="Every user, key and setting is destroyed. This cannot be undone."
          onDone={() => navigate('~/console/realms')}
        />
      )}
    </>
  );
  return (
    <Page title="Settings" about="Only an operator can change the hosts and the rate limit." actions={actions}>
      <Editor kind="Realm" on={on} first={['displayName', 'hosts', 'netbiosDomain', 'branding', 'lifetimes']} />
    </Page>
  );
}
