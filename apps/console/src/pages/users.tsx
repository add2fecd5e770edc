import { Group, Tabs } from '@mantine/core';
import type { ReactNode } from 'react';
import { useLocation } from 'wouter';
import { graphql, useGraph } from '../api/requests.js';
import { Action, Toggle } from '../forms/action.js';
import { Editor } from '../forms/editor.js';
import { List } from '../parts/list.js';
import { Loaded } from '../parts/loaded.js';
import { Card, type InRealm, Page, Status, To, useQueryState } from '../parts/page.js';
import { linkTo, wordsOf } from '../parts/text.js';
import { Events } from './audit.js';
import { Certificates } from './certificates.js';
import { Devices } from './devices.js';
import { HelloKeys, Sessions } from './user-credentials.js';

const USERS = graphql(`
  query ($realm: String!, $search: String, $after: String) {
    page: users(realm: $realm, search: $search, after: $after, limit: 50) {
      next
      items {
        id
        name
        displayName
        groups
        enabled
        factors {
          totp
          passkeys
        }
      }
    }
  }
`);
const USER = graphql(`
  query ($realm: String!, $user: String!) {
    user(realm: $realm, user: $user) {
      name
      displayName
      enabled
      role
      factors {
        password
        totp
        passkeys
        recoveryCodes
      }
    }
  }
`);

const FIRST = ['upn', 'displayName', 'email', 'groups'];

export function UsersPage({ realm }: InRealm): ReactNode {
  const [, navigate] = useLocation();
  return (
    <Page
      title="Users"
      actions={
        <Action
          operation="createUser"
          on={{ realm }}
          label="Create user"
          look="primary"
          first={FIRST}
          warning="Afterwards, send them a password link."
          onDone={({ id }) => navigate(`/users/${String(id)}`)}
        />
      }
    >
      <List
        searchable
        query={USERS}
        variables={{ realm }}
        empty="There is no user yet."
        columns={{
          Name: ({ id, name }) => <To href={`/users/${id}`}>{name}</To>,
          'Display name': ({ displayName }) => displayName,
          Groups: ({ groups }) => groups.join(', '),
          'Second factor': ({ factors }) => (factors.totp || factors.passkeys > 0 ? 'Yes' : 'No'),
          Status: ({ enabled }) => <Status good={enabled} />,
        }}
      />
    </Page>
  );
}

function Profile({ on }: { on: { realm: string; user: string } }): ReactNode {
  const [, navigate] = useLocation();
  return (
    <>
      <Editor kind="User" on={on} first={[...FIRST, 'role', 'requireMfa']} />
      <Card title="Recovery and removal">
        <Group gap="xs">
          <Action operation="unlockUser" on={on} label="Unlock" />
          <Action operation="resetFactors" on={on} label="Reset factors" look="danger" />
          <Action operation="removeUser" on={on} label="Remove" look="danger" onDone={() => navigate('/users')} />
          <Action
            operation="eraseUser"
            on={on}
            label="Erase"
            look="danger"
            warning="The user is removed, and their name can never again be read in the history."
            onDone={() => navigate('/users')}
          />
        </Group>
      </Card>
    </>
  );
}

export function UserPage(on: InRealm & { user: string }): ReactNode {
  const [{ tab = 'Profile' }, setState] = useQueryState();
  const tabs: Record<string, ReactNode> = {
    Profile: <Profile on={on} />,
    Sessions: <Sessions {...on} />,
    Devices: (
      <>
        <Card title="Devices">
          <Devices {...on} />
        </Card>
        <HelloKeys {...on} />
      </>
    ),
    Certificates: <Certificates {...on} />,
    Timeline: (
      <>
        <To href={linkTo('/history', { user: on.user })}>See this user as of an earlier time</To>
        <Events realm={on.realm} filter={{ user: on.user }} />
      </>
    ),
  };
  return (
    <Loaded query={useGraph(USER, on)}>
      {({ user }) => {
        const { name, displayName, enabled, role, factors } = user!;
        const has = [
          factors.password ? 'password' : 'no password',
          factors.totp && 'authenticator app',
          factors.passkeys && `${factors.passkeys} passkeys`,
          factors.recoveryCodes && `${factors.recoveryCodes} recovery codes`,
        ];
        return (
          <Page
            title={displayName ?? name}
            about={
              <Group gap="xs">
                <Status good={enabled} />
                {[name, role && wordsOf(role), ...has].filter(Boolean).join(' · ')}
              </Group>
            }
            actions={
              <>
                <Action operation="createPasswordLink" on={on} label="Password link" />
                <Action operation="signOutUser" on={on} label="Sign out everywhere" look="danger" />
                <Toggle operation="updateUser" on={on} enabled={enabled} />
              </>
            }
          >
            <Tabs value={tab} onChange={(next) => setState({ tab: next! })}>
              <Tabs.List>
                {Object.keys(tabs).map((each) => (
                  <Tabs.Tab key={each} value={each}>
                    {each}
                  </Tabs.Tab>
                ))}
              </Tabs.List>
              <Tabs.Panel value={tab} pt="md" display="grid" style={{ gap: 16, gridTemplateColumns: '100%' }}>
                {tabs[tab]}
              </Tabs.Panel>
            </Tabs>
          </Page>
        );
      }}
    </Loaded>
  );
}
