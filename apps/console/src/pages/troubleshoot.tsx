import { Alert, Text, Timeline } from '@mantine/core';
import type { ReactNode } from 'react';
import { graphql, useGraph } from '../api/requests.js';
import { Filters } from '../parts/filters.js';
import { Loaded } from '../parts/loaded.js';
import { Card, type InRealm, Page, useQueryState } from '../parts/page.js';
import { timeOf } from '../parts/text.js';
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

/** The first that fits the reason. */
const ADVICE: [RegExp, string][] = [
  [/locked|too many/i, 'Wait for the lockout to end, or unlock the user on their page.'],
  [/user is disabled/, 'If they should have access, enable the user on their page.'],
  [/no user has/, 'Check the spelling of the name, and that this is the right realm.'],
  [/signed out|password has been changed|revoked|expired|too old/, 'Signing in again will mend this.'],
  [/has no password/, 'Send them a password link from their page.'],
  [
    /TOTP code|recovery code/,
    "Check their phone's clock. If they have lost it, reset their second factors on their page.",
  ],
  [/password/, 'If they have forgotten it, send them a password link from their page.'],
  [/redirect/, "Add the app's address to its redirect URIs, exactly as the app sends it."],
  [/secret/, 'Add a new secret to the app, and give it to whoever runs the app.'],
  [/not in a group/, "Add the user to one of the resource's allowed groups."],
  [/second factor/, 'The user must sign in through a browser, with a second factor.'],
  [/device/, 'Check that the device has joined this realm and is enabled.'],
  [/permission|scope|grant/, "Check the app's grants and permissions."],
];

function Refusal({ event: { data, time, user, personal } }: { event: AuditEvent }): ReactNode {
  const { reason, error, clientId } = data as Record<string, string>;
  const address = (personal as { address?: string } | null)?.address;
  return (
    <Alert color="red">
      <Text fw={600}>
        {user?.name ?? 'The request'} was refused because {reason}.
      </Text>
      <Text size="sm">{ADVICE.find(([pattern]) => pattern.test(reason!))?.[1]}</Text>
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
