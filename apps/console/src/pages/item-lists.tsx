import type { ReactNode } from 'react';
import { graphql } from '../api/requests.js';
import { List } from '../parts/list.js';
import { Card, type InRealm, Page } from '../parts/page.js';
import { timeOf, wordsOf } from '../parts/text.js';
import { Create, itemLink, status } from './item.js';

const GROUPS = graphql(`
  query ($realm: String!, $search: String, $after: String) {
    page: groups(realm: $realm, search: $search, after: $after) {
      next
      items {
        name
        sid
        memberOf
      }
    }
  }
`);
const RESOURCES = graphql(`
  query ($realm: String!, $search: String, $after: String) {
    page: resources(realm: $realm, search: $search, after: $after) {
      next
      items {
        id
        scopes
        allowedGroups
        enabled
      }
    }
  }
`);
const PARTNERS = graphql(`
  query ($realm: String!, $search: String, $after: String) {
    page: partners(realm: $realm, search: $search, after: $after) {
      next
      items {
        id
        displayName
        returnUrls
        enabled
      }
    }
  }
`);
const WEBHOOKS = graphql(`
  query ($realm: String!, $search: String, $after: String) {
    page: webhooks(realm: $realm, search: $search, after: $after) {
      next
      items {
        id
        url
        events
        enabled
      }
    }
  }
`);
const DELIVERIES = graphql(`
  query ($realm: String!, $after: String) {
    page: webhookDeliveries(realm: $realm, after: $after, limit: 20) {
      next
      items {
        id
        webhook
        type
        time
        outcome
        error
      }
    }
  }
`);

export const GroupsPage = ({ realm }: InRealm): ReactNode => (
  <Page title="Groups" actions={<Create realm={realm} kind="Group" />}>
    <List
      searchable
      query={GROUPS}
      variables={{ realm }}
      empty="There is no group yet."
      columns={{
        Name: ({ name }) => itemLink('Group', name),
        'Member of': ({ memberOf }) => memberOf?.join(', '),
        SID: ({ sid }) => sid,
      }}
    />
  </Page>
);

export const ResourcesPage = ({ realm }: InRealm): ReactNode => (
  <Page
    title="Resources"
    about="The APIs for which apps get access tokens."
    actions={<Create realm={realm} kind="Resource" />}
  >
    <List
      searchable
      query={RESOURCES}
      variables={{ realm }}
      empty="There is no resource yet."
      columns={{
        Identifier: ({ id }) => itemLink('Resource', id),
        Scopes: ({ scopes }) => scopes.join(', '),
        'Open to': ({ allowedGroups }) => allowedGroups?.join(', ') ?? 'Everyone',
        Status: status,
      }}
    />
  </Page>
);

export const PartnersPage = ({ realm }: InRealm): ReactNode => (
  <Page
    title="Passport partners"
    about="Sites that accept Passport tickets."
    actions={<Create realm={realm} kind="Partner" />}
  >
    <List
      searchable
      query={PARTNERS}
      variables={{ realm }}
      empty="There is no partner yet."
      columns={{
        ID: ({ id }) => itemLink('Partner', id),
        Name: ({ displayName }) => displayName,
        'Return URLs': ({ returnUrls }) => returnUrls.join(', '),
        Status: status,
      }}
    />
  </Page>
);

export const WebhooksPage = ({ realm }: InRealm): ReactNode => (
  <Page title="Webhooks" actions={<Create realm={realm} kind="Webhook" />}>
    <List
      searchable
      query={WEBHOOKS}
      variables={{ realm }}
      empty="There is no webhook yet."
      columns={{
        Name: ({ id }) => itemLink('Webhook', id),
        URL: ({ url }) => url,
        Events: ({ events }) => events.join(', '),
        Status: status,
      }}
    />
    <Card title="Deliveries">
      <List
        query={DELIVERIES}
        variables={{ realm }}
        empty="Nothing has been sent."
        columns={{
          Time: ({ time }) => timeOf(time),
          Webhook: ({ webhook }) => webhook,
          Event: ({ type }) => wordsOf(type),
          Outcome: ({ outcome }) => wordsOf(outcome),
          Error: ({ error }) => error,
        }}
      />
    </Card>
  </Page>
);
