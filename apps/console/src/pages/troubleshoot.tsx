import { Alert, Text, Timeline } from '@mantine/core';
import type { ReactNode } from 'react';
import { graphql, useGraph } from '../api/requests.js';
import { Filters } from '../parts/filters.js';
import { Loaded } from '../parts/loaded.js';
import { Card, type InRealm, Page, useQueryState } from '../parts/page.js';
import { timeOf } from '../parts/text.js';
import { adviceFor } from './advice.js';
import { type AuditEvent, EVENTS } from './audit.js';

const EXPLANATION = graphql(`
  query ($realm: String!, $name: String!) {
    explanation(realm: $realm, name: $name) {
      steps {
        what
        event {
          id
          time
        }
      }
      permission {
        clientId
        resource
        scopes
        grantedBy
        grantedAt
      }
    }
  }
`);

function Refusal({ event: { data, time, user, personal } }: { event: AuditEvent }): ReactNode {
  const { reason, error, clientId } = data as Record<string, string>;
  const address = (personal as { address?: string } | null)?.address;
  return (
    <Alert color="red">
      <Text fw={600}>
        {user?.name ?? 'The request'} was refused because {reason}.
      </Text>
      <Text size="sm">{adviceFor(reason!)}</Text>
      <Text size="sm" mt="xs">
        {[timeOf(time), clientId && `app ${clientId}`, address && `from ${address}`, error].filter(Boolean).join(' · ')}
      </Text>
    </Alert>
  );
}

function Refusals(variables: InRealm & { requestId: string }): ReactNode {
  return (
    <Loaded query={useGraph(EVENTS, variables)}>
      {({ page }) => {
        const refused = page!.items.filter(({ type }) => type === 'RequestRefused');
        if (refused.length > 0) return refused.map((event) => <Refusal key={event.id} event={event} />);
        return (
          <Text>
            {page!.items.length > 0 ? 'This request was not refused.' : 'This realm has no record of that request.'}
          </Text>
        );
      }}
    </Loaded>
  );
}

function Explanation(variables: InRealm & { name: string }): ReactNode {
  return (
    <Loaded query={useGraph(EXPLANATION, variables)}>
      {({ explanation }) => {
        const { steps, permission } = explanation!;
        return (
          <>
            <Timeline active={steps.length} bulletSize={14} lineWidth={2}>
              {steps.map(({ what, event }) => (
                <Timeline.Item key={event.id} title={what}>
                  <Text size="xs" c="dimmed">
                    {timeOf(event.time)}
                  </Text>
                </Timeline.Item>
              ))}
            </Timeline>
            {permission && (
              <Text size="sm">
                {permission.clientId} was permitted {[permission.resource, ...permission.scopes].join(' ')} by{' '}
                {permission.grantedBy} on {timeOf(permission.grantedAt)}.
              </Text>
            )}
          </>
        );
      }}
    </Loaded>
  );
}

export function TroubleshootPage({ realm }: InRealm): ReactNode {
  const [{ requestId, issued }] = useQueryState();
  return (
    <Page title="Troubleshoot">
      <Card
        title="Why did a sign-in fail?"
        about="The request ID is on the error page, and in the request-id header of the reply."
      >
        <Filters fields={{ requestId: { label: 'Request ID', width: 290 } }} label="Explain the refusal" />
        {requestId && <Refusals realm={realm} requestId={requestId} />}
      </Card>
      <Card title="Why was this issued?">
        <Filters
          fields={{ issued: { label: "A token's jti or a certificate's serial", width: 290 } }}
          label="Trace it"
        />
        {issued && <Explanation realm={realm} name={issued} />}
      </Card>
    </Page>
  );
}
