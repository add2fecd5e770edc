import { Group } from '@mantine/core';
import type { ReactNode } from 'react';
import { graphql } from '../api/requests.js';
import { Action, Toggle } from '../forms/action.js';
import { List } from '../parts/list.js';
import { type InRealm, Page, Status, To } from '../parts/page.js';
import { linkTo, timeOf } from '../parts/text.js';

const DEVICES = graphql(`
  query ($realm: String!, $user: String, $search: String, $after: String) {
    page: devices(realm: $realm, user: $user, search: $search, after: $after, limit: 50) {
      next
      items {
        id
        displayName
        osType
        osVersion
        enabled
        joinedAt
        user {
          id
          name
        }
      }
    }
  }
`);

export const userLink = ({ user }: { user: { id: string; name: string } | null }): ReactNode =>
  user && <To href={`/users/${user.id}`}>{user.name}</To>;

export function Devices({ realm, user }: InRealm & { user?: string }): ReactNode {
  return (
    <List
      searchable={!user}
      query={DEVICES}
      variables={{ realm, user }}
      empty="No device has joined."
      columns={{
        Name: ({ id, displayName }) => <To href={linkTo('/audit', { device: id })}>{displayName || id}</To>,
        System: ({ osType, osVersion }) => `${osType} ${osVersion}`,
        'Joined by': userLink,
        Joined: ({ joinedAt }) => timeOf(joinedAt),
        Status: ({ enabled }) => <Status good={enabled} />,
        Actions: ({ id: device, enabled }) => (
          <Group gap="xs" wrap="nowrap">
            <Toggle operation="updateDevice" on={{ realm, device }} enabled={enabled} />
            <Action operation="removeDevice" on={{ realm, device }} label="Remove" look="danger" />
          </Group>
        ),
      }}
    />
  );
}

export const DevicesPage = ({ realm }: InRealm): ReactNode => (
  <Page title="Devices">
    <Devices realm={realm} />
  </Page>
);
