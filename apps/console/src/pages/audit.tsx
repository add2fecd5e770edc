import { Alert, Anchor, Button, Drawer, Stack } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import type { ResultOf, VariablesOf } from 'gql.tada';
import { type ReactNode, useState } from 'react';
import { download } from '../api/files.js';
import { execute, graphql, type Values } from '../api/requests.js';
import { Filters } from '../parts/filters.js';
import { List } from '../parts/list.js';
import { Problem } from '../parts/loaded.js';
import { Copyable, type InRealm, Page, Status, To, useQueryState } from '../parts/page.js';
import { linkTo, textOf, timeOf, wordsOf } from '../parts/text.js';
import { userLink } from './devices.js';

export const EVENTS = graphql(`
  query (
    $realm: String!
    $after: String
    $user: String
    $device: String
    $client: String
    $type: String
    $outcome: String
    $from: JSON
    $to: JSON
    $requestId: String
  ) {
    page: events(
      realm: $realm
      after: $after
      limit: 50
      order: "newest"
      user: $user
      device: $device
      client: $client
      type: $type
      outcome: $outcome
      from: $from
      to: $to
      requestId: $requestId
    ) {
      next
      items {
        id
        type
        time
        actor
        requestId
        streamType
        streamId
        position
        data
        personal
        user {
          id
          name
        }
      }
    }
  }
`);
const VERIFY = graphql(`
  mutation ($realm: String!) {
    verifyLogs(realm: $realm) {
      fault
      ledgerEvents
      sealedEvents
      waitingEvents
      signedUpTo
    }
  }
`);

export type AuditEvent = NonNullable<ResultOf<typeof EVENTS>['page']>['items'][number];

const DAY = { hint: '2026-01-31', width: 100 };
const FILTERS = {
  user: { label: 'User', width: 140 },
  client: { label: 'App', width: 120 },
  device: { label: 'Device ID', width: 100 },
  type: { label: 'Type', hint: 'SignedIn', width: 130 },
  outcome: { label: 'Outcome', options: ['success', 'refused'], width: 100 },
  from: { label: 'From', ...DAY },
  to: { label: 'Before', ...DAY },
  requestId: { label: 'Request ID', width: 110 },
};

function summaryOf({ data }: AuditEvent): string {
  const { reason, method, clientId, resource, settings, name, host } = data as Values;
  return [clientId ?? (settings as Values | undefined)?.id, reason, method, resource, name, host]
    .filter(Boolean)
    .map(textOf)
    .join(' · ');
}

function Detail({ event }: { event: AuditEvent }): ReactNode {
  const { type, streamId, requestId, data, position, user } = event;
  const issued = { AccessTokenIssued: streamId, CertificateIssued: (data as Values).serial }[type];
  return (
    <Stack>
      {typeof issued === 'string' && <To href={linkTo('/troubleshoot', { issued })}>Why was this issued?</To>}
      {type === 'RequestRefused' && <To href={linkTo('/troubleshoot', { requestId })}>Why was this refused?</To>}
      {position && (
        <To href={linkTo('/history', { at: String(position - 1), ...(user && { user: user.id }) })}>
          As it stood just before
        </To>
      )}
      <Copyable label="Event" text={JSON.stringify(event, null, 2)} />
    </Stack>
  );
}

export function Events({ realm, filter }: InRealm & { filter: Partial<VariablesOf<typeof EVENTS>> }): ReactNode {
  const [chosen, choose] = useState<AuditEvent>();
  return (
    <>
      <List
        query={EVENTS}
        variables={{ ...filter, realm }}
        empty="No event matches."
        columns={{
          Time: ({ time }) => <span style={{ whiteSpace: 'nowrap' }}>{timeOf(time)}</span>,
          Event: (event) => (
            <Anchor component="button" inherit ta="left" onClick={() => choose(event)}>
              {wordsOf(event.type)}
            </Anchor>
          ),
          User: userLink,
          Details: (event) => (
            <>
              {event.type === 'RequestRefused' && <Status good={false}>Refused</Status>} {summaryOf(event)}
            </>
          ),
          By: ({ actor }) => wordsOf(actor.split(':')[0]!),
        }}
      />
      {chosen && (
        <Drawer
          opened
          onClose={() => choose(undefined)}
          position="right"
          size="lg"
          title={wordsOf(chosen.type)}
          closeButtonProps={{ 'aria-label': 'Close' }}
        >
          <Detail event={chosen} />
        </Drawer>
      )}
    </>
  );
}

export function AuditPage({ realm }: InRealm): ReactNode {
  const [filter] = useQueryState();
  const verification = useMutation({ mutationFn: async () => (await execute(VERIFY, { realm })).verifyLogs! });
  const csv = useMutation({
    mutationFn: () => download(linkTo(`/realms/${realm}/events`, { ...filter, format: 'csv' }), `${realm}-events.csv`),
  });
  const verdict = verification.data;
  return (
    <Page
      title="Events"
      about="Everything that happened in this realm, newest first."
      actions={
        <>
          <Button size="xs" variant="default" loading={csv.isPending} onClick={() => csv.mutate()}>
            Export CSV
          </Button>
          <Button size="xs" variant="default" loading={verification.isPending} onClick={() => verification.mutate()}>
            Verify the chain
          </Button>
        </>
      }
    >
      <Problem error={verification.error ?? csv.error} />
      {verdict && (
        <Alert color={verdict.fault ? 'red' : 'green'}>
          {verdict.fault
            ? `The history has been altered: ${verdict.fault}.`
            : `The chain holds: ${verdict.ledgerEvents} ledger events, signed up to position ${verdict.signedUpTo}; ${verdict.sealedEvents} sealed and ${verdict.waitingEvents} recent activity events.`}
        </Alert>
      )}
      <Filters fields={FILTERS} label="Filter" />
      <Events realm={realm} filter={filter} />
    </Page>
  );
}
