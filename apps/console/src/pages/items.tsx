import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { useLocation } from 'wouter';
import { useOperation } from '../api/operations.js';
import { graphql } from '../api/requests.js';
import { Action, Toggle } from '../forms/action.js';
import { Editor } from '../forms/editor.js';
import { List } from '../parts/list.js';
import { Card, type InRealm, Page, Status, To, useQueryState } from '../parts/page.js';
import { linkTo, timeOf, wordsOf } from '../parts/text.js';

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

/** The settings that most people need. */
const FIRST: Record<string, string[]> = {
  Group: ['memberOf'],
  Client: ['displayName', 'type', 'redirectUris', 'grants', 'permissions'],
  Resource: ['displayName', 'scopes', 'allowedGroups', 'requireMfa', 'requireDevice'],
  Partner: ['displayName', 'returnUrls'],
  Webhook: ['url', 'events'],
};

const nounOf = (kind: string): string => (kind === 'Client' ? 'app' : kind.toLowerCase());
const pathOf = (kind: string, id: unknown): string => linkTo(`/${kind.toLowerCase()}s/item`, { id: String(id) });

export const itemLink = (kind: string, id: string | number): ReactNode => <To href={pathOf(kind, id)}>{id}</To>;
export const status = ({ enabled }: { enabled: boolean }): ReactNode => <Status good={enabled} />;

export function Create({ realm, kind }: InRealm & { kind: string }): ReactNode {
  const [[, navigate], by] = [useLocation(), kind === 'Group' ? 'name' : 'id'];
  return (
    <Action
      operation={`create${kind}`}
      on={{ realm }}
      label={`Add ${nounOf(kind)}`}
      look="primary"
      first={[by, ...FIRST[kind]!]}
      onDone={(item) => navigate(pathOf(kind, item[by]))}
    />
  );
}

export function ItemPage({ realm, kind, children }: InRealm & { kind: string; children?: ReactNode }): ReactNode {
  const [[{ id = '' }], [, navigate], { call }] = [useQueryState(), useLocation(), useOperation(kind.toLowerCase())];
  const on = { realm, [kind.toLowerCase()]: id };
  const { enabled, builtIn } = useQuery({ queryKey: [kind, on], queryFn: () => call(on), gcTime: 0 }).data ?? {};
  return (
    <Page
      title={id}
      about={enabled === false ? <Status good={false} /> : wordsOf(nounOf(kind))}
      actions={
        <>
          {['Partner', 'Webhook'].includes(kind) && (
            <Action operation={`rotate${kind}Secret`} on={on} label="Rotate secret" />
          )}
          {typeof enabled === 'boolean' && <Toggle operation={`update${kind}`} on={on} enabled={enabled} />}
          {!builtIn && (
            <Action
              operation={`remove${kind}`}
              on={on}
              label="Remove"
              look="danger"
              warning={`${id} is removed for good.`}
              onDone={() => navigate(`/${kind.toLowerCase()}s`)}
            />
          )}
        </>
      }
    >
      {children}
      <Card title="Settings">
        <Editor kind={kind} on={on} first={FIRST[kind]} />
      </Card>
    </Page>
  );
}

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
